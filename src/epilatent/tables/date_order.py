"""Whether a table's dates have the day, the month or the year first."""

from collections.abc import Mapping, Sequence

import numpy as np

from epilatent.tables import dates
from epilatent.tables.column import Column


def described(readings: Mapping[str, dates.Readings], order: str) -> str:
    """Such as ', read day first'; or nothing, if these dates are the same in every order."""
    matters = any(len(set(found.values())) > 1 or len(found) < 3 for found in readings.values())
    return f", read {dates.ORDERS[order]}" * matters


def order_of(columns: Sequence[Column], readings: Mapping[str, dates.Readings]) -> str:
    """The one order of the whole table. It is never guessed between day first and month first."""
    context = columns[0].context
    if context.date_order:
        return context.date_order
    allowed = {text: found for text, each in readings.items() if (found := dates.possible(each))}
    votes = {order: sum(order in found for found in allowed.values()) for order in dates.ORDERS}
    orders = [order for order in votes if votes[order] == len(allowed)]
    if not orders:
        usual = max(votes, key=votes.__getitem__)
        odd = {text for text, found in allowed.items() if usual not in found}
        proof = min(
            (text for text in allowed if text not in odd), key=lambda text: len(allowed[text])
        )
        for column in columns:
            column.reject(
                column.convert(odd.__contains__, bool),
                f"'{{}}' cannot be {dates.ORDERS[usual]}, as '{proof}' is. Write all in one order.",
                True,
            )
    orders = [order for order in orders if order in context.orders] or orders
    days = {order: [readings[text][order].days() for text in allowed] for order in orders}
    if "ymd" in orders[1:] and np.ptp(days["ymd"] or [0]) > 366 + 10 * np.ptp(
        days[orders[0]] or [0]
    ):
        orders.remove("ymd")  # which would spread a few weeks over decades
    for order in orders[1:]:
        differ = {text for text in allowed if readings[text][order] != readings[text][orders[0]]}
        for column in columns:
            column.reject(
                column.convert(differ.__contains__, bool),
                f"'{{}}' may be {dates.ORDERS[orders[0]]} or {dates.ORDERS[order]}, and no date "
                f"in the table settles it. Give --date-order {orders[0]} or --date-order {order}.",
                True,
            )
    return orders[0]
