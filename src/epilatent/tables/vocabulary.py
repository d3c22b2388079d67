"""Words that hint at what a column holds. No list is complete, so values are judged as well."""

from epilatent.tables.headers import words


class Vocabulary(frozenset[str]):
    def __new__(cls, *parts: "str | Vocabulary") -> "Vocabulary":
        each = (part.split() if isinstance(part, str) else part for part in parts)
        return super().__new__(cls, (word for part in each for word in part))

    def occurs_in(self, text: str) -> bool:
        return not self.isdisjoint(words(text))

    def covers(self, text: str) -> bool:
        """Whether the text has no other word."""
        return bool(words(text)) and self >= words(text)


# The calendar
WEEK = Vocabulary(
    "week weeks wk ww epiweek epiwk isoweek yearweek yrwk yyyyww mmwr mmwrweek weeknum kw se sem "
    "semana semaine woche kalenderwoche meldewoche settimana uke uge vecka viikko tyden tydzien"
)
MONTH = Vocabulary("month months mon mm yearmonth yyyymm mes mois monat maand mese")
YEAR = Vocabulary(
    "year yr yyyy epiyear isoyear mmwryear ano anio annee jahr meldejahr jaar anno rok"
)
DAY = Vocabulary("day dd dia jour tag dag giorno")
DATE = Vocabulary("date dates dt datum fecha data tarih")
END = Vocabulary("end ending ended ends fin ende")
CALENDAR = Vocabulary(WEEK, MONTH, YEAR, DAY, DATE, "time days period quarter season weekday dow t")

# Events
ONSET = Vocabulary(
    "onset onsets symptom symptoms illness rash prodrome debut symptomes sintomas inicio "
    "erkrankungsbeginn"
)
INFECTION = Vocabulary("infected infection inf inftime exposure exposed infeccion infektion")
REPORT = Vocabulary(
    "report reported reporting notified notification detected detection confirmed confirmation "
    "diagnosis diagnosed suspicion meldedatum notificacion notificacao declaration"
)
REMOVAL = Vocabulary(
    "removed removal removaltime rem remtime cull culled culling slaughter slaughtered kill killed "
    "depop depopulated depopulation stamping destroyed rogued roguing felled isolated isolation "
    "discharge discharged recovered recovery abattage sacrificio keulung"
)
ARRIVAL = Vocabulary("admitted admission admit arrival arrived entry entered planted stocked")
DURATION = Vocabulary("infperiod duration period delay lag length")
BIRTH = Vocabulary("birth born dob birthdate naissance nacimiento geburt geburtsdatum")

# Counts
CASES = Vocabulary(
    "cases incidence incident onsets positives infections notifications newcases casos cas casi "
    "falle faelle fallzahl gevallen confirmados"
)
NUMBER = Vocabulary(
    "n count counts number num freq frequency total anzahl nb nombre aantal cantidad quantidade"
)
NEW = Vocabulary("new daily weekly monthly incidence incident nuevos novos nouveaux neue nuovi")
RUNNING = Vocabulary(
    "cum cumul cumulative cumulated cumsum running accumulated acumulados acumulado cumules "
    "kumulativ kumuliert ytd"
)
PREVALENCE = Vocabulary(
    "prevalence prevalent active current currently bed bedridden hospitalised hospitalized "
    "hospitalisiert inpatients occupancy convalescent absent"
)
OTHER_SERIES = Vocabulary(
    "death deaths dead died fatalities deces muertes obitos defunciones todesfalle recovered "
    "recoveries discharged tests tested samples specimens negative negatives vaccinated doses "
    "births contacts secondary rainfall rain humidity"
)
RATE = Vocabulary("rate % pct percent percentage proportion average avg mean smoothed")
HOUSEHOLD = Vocabulary(
    "household households hh hhid house houses home homes family families fam dwelling menage "
    "foyer hogar haushalt domicilio compound"
)
SIZE = Vocabulary(
    "size members people persons residents occupants hhsize taille tamano personas personen "
    "personnes pessoas miembros membres moradores"
)

# People and places
PERSON = Vocabulary(
    "member person individual participant subject patient pupil student child resident case name "
    "pid ind indiv pers respondent record animal horse line membre miembro nom nombre paciente"
)
SERIAL = Vocabulary("id ids no nr num number code ref key uuid uid mrn index row line seq serial")
VISIT = Vocabulary(
    "visit round wave timepoint followup follow event swab sample specimen test survey sweep "
    "instance visite visita ronda besuch"
)
OCCASION = Vocabulary(VISIT, CALENDAR)
AREA = Vocabulary(
    "village district region province county state country town city municipality commune parish "
    "site centre center cluster area zone ea psu community settlement camp block sector ward study "
    "cohort clinic facility hospital school plot field orchard location locality neighbourhood "
    "barn shed building street estate "
    "distrito aldea localidad municipio quartier dorf bezirk gemeinde kreis"
)
GROUP = Vocabulary(
    AREA, HOUSEHOLD, "group class classroom room unit floor yard stable pen herd farm cabin"
)
SEX = Vocabulary(
    "male males female females men women boys girls m f hommes femmes hombres mujeres homens "
    "mulheres masculino femenino feminino mannlich weiblich"
)
TRAIT = Vocabulary(
    "age ages agegroup edad idade alter eta leeftijd sex gender sexe sexo geschlecht male female "
    "role relation relationship type weight height bmi temp temperature ct titre titer dose "
    "vaccine vaccination score grade zip postcode phone tel occupation population pop "
    "rooms bedrooms income x y lon lat longitude latitude"
)
TRAVEL = Vocabulary(
    "import imports imported importation importations travel traveller travellers traveler "
    "travelers travelled traveled abroad overseas foreign introduced importado importados"
)

# Outcomes
RESULT = Vocabulary("result results pcr resultado resultat ergebnis befund uitslag esito")
OUTCOME = Vocabulary(
    "infected ill sick case result pcr positive diseased affected status classification "
    "malade enfermo krank resultado resultat ergebnis befund uitslag esito"
)
CASE_LABEL = Vocabulary(
    "positive pos positiv positivo positif infected ill sick diseased case confirmed ip detected "
    "detectado detectable nachgewiesen reactive reagente confirmado confirme malade enfermo krank"
)
NON_CASE_LABEL = Vocabulary(
    "negative neg negativo negatif negativ well healthy uninfected control discarded descartado "
    "excluded noncase undetected sano sain gesund ruled contact contiguous preemptive emptive "
    "preventive welfare escaped censored unaffected free"
)
INDEX_CASE = Vocabulary("index primary initial case proband first indice")
TOTAL_LABEL = Vocabulary("total totals all overall national both gesamt todos tous")
