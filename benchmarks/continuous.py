import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark, public, typical

GRID = "--infectious", "Gamma(shape=4)", "--prior", "background=0"
FLAT = [f"--prior={name}=Uniform(0, 100)" for name in ("rate", "power", "removal_rate")]


def hagelloch_table(path):
    """A child is infectious from the prodrome until three days after the rash."""
    table = pd.read_csv(
        path, parse_dates=["prodrome_date", "rash_date"], dtype={"putative_infector": "Int64"}
    )
    return table.assign(
        infectious=table["prodrome_date"],
        removed=table["rash_date"] + pd.Timedelta(days=3),
        school_class=table["school_class"].mask(table["school_class"] == "preschool"),
    )


@benchmark
def hagelloch():
    """measles among 188 children, if EPILATENT_PUBLIC_DATA names its folder"""
    if path := public("hagelloch.csv"):
        table = hagelloch_table(path)
        options = {
            "time": "continuous",
            "kernel": "cauchy",
            "latent": "Gamma()",
            "within": "house,school_class",
        }
        print(typical("spatial", table, *(f"--{name}={x}" for name, x in options.items()), runs=1))
        print(fit := ep.fit(ep.Spatial(**options), table, seed=1, progress=False))
        likeliest = fit.tables["infectors"].drop_duplicates("id").set_index("id")
        recorded = table.dropna(subset="putative_infector").astype(str).set_index("id")
        agrees = likeliest["infector"][recorded.index] == recorded["putative_infector"]
        print(f"The likeliest source is the recorded one for {agrees.sum()} of {len(agrees)}.")
        print(f"Its mean probability is {likeliest['probability'].mean():.2f}.")
