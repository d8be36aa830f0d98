"""What a header says: the words that people use for each thing in a census, and for this census or the next."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Self

# For each meaning, its words from the likeliest down. Each is a regular expression for one whole word.
MEANINGS = {
    "species": ["species|spp?|taxon|taxa|especie|espece|art"],
    "sex": ["sex|sexo|sexe|geschlecht"],
    "year": ["years?|yr|ano|anio|annee|jahr|jaar|年度?", "census|season|dates?|fecha|datum|time|visit|survey|y"],
    "plot": [
        "plots?|parcelas?|parcelle|placette|flaeche|flache",
        "transects?|beds?|blocks?|patch|subplot|grid",
        "quadrats?|quads?|cuadrante",
        "sites?|sitio|populations?|pop|locations?|locality|standort",
        "quadrant|subsite|cell|row|section",
    ],
    "id": [
        r"id|tags?|\w*(plant|tree|tag|ind|indiv)id|uid|marca|etiqueta|個体\w*",
        r"individu\w*|ind|indiv|genet|ramet|plants?|planta|plante|pflanze|tree|animal|plno|label|ring|band",
    ],
    "age": ["ages?|edad|alter|年齢"],
    "alive": [r"surv(?!ey)\w*|alive|lived?|living|sobreviv\w*|superviv\w*|viv[aoe]\w*|\w*berleb\w*|lebend|生存"],
    "dead": [r"dead|died|dies?|deaths?|mort\w*|gone|killed|muert\w*|tot|死亡|枯死"],
    "dormant": [r"dorman\w*|dorm|asleep|latente|休眠"],
    "recruit": [r"recruit\w*|seedlings?|sdlg?|sprouts?|newborn|germinant|plantul\w*|keimling|実生", "new|first|born"],
    "flowered": [
        r"flower\w*|flow|flwr?\w*|fl|flr|bloom\w*|bolt\w*|flor\w*|fleur\w*|blu(h|eh)\w*|開花",
        r"repro?d?\w{0,7}|fertile|fruiting|fruited|fcode|fec\w*|bre[e]?d\w*|lambed|calved|nested|gravid|pregnant|infl\w*",
    ],
    "seeds": [
        r"\w*seeds?|semillas?|graines?|samen|eggs|offspring|young|lambs|calves|pups|chicks|clutch|litter|種子\w*",
        r"\w*fruits?|frutos?|fruechte|fruchte|pods?|capsules?|siliques?|berries|cones|果実\w*",
        r"n?flowers|flow|flores|fleurs|bluten|heads|capitula|stalks|spikes|umbels|infl\w*|fec\w*",
    ],
    "size": [
        r"size[sabc]?|sz|tamano|talla|taille|gr(o|oe)sse|サイズ",
        r"area|volume?|vol|biomass|mass|weight|wt|cover|peso",
        r"diam\w*|dbh|durchmesser|width|ancho|breite|girth|直径",
        r"length|len|longest\w*|height|ht|altura|hauteur|hohe|longitud|longueur|svl|高さ",
        r"leaf|leaves|lvs|hojas|feuilles|rosettes?|stems|tillers|shoots|ramets",
    ],
    "surroundings": [
        r"x|lat\w*|long?|longitude|elev\w*|temp\w*|prec\w*|rain\w*|soil|dist\w*|compass|slope|density|depth|canopy"
    ],
}
HOLD_PLOTS = r"sites?|sitio|pop\w*|locat\w*|block|transect"
OF_LOGS = r"log\w*|ln|lg|z"
OF_ONE_EVENT = r"birth|born|cohort|planted|sown|tagged|marked|found|death|died|first|last"
OF_MEASURES = r"height|length|ht|diam\w*|width|mass|weight|date|day|doy|depth|prop\w*|rate|percent|pct"
# Words that make a column one of somebody else, or of only a part of what is wanted.
ASIDES = (
    r"mother|father|dam|sire|parent|birth|neighbo\w*|stand|veg|"
    r"abort\w*|eaten|predat\w*|damag\w*|graz\w*|empty|non|not"
)
UNITS = r"(?:[mcd]?m|[mk]?g)[23]?"
BEFORE = r"(prev(ious)?|prior|lag|t minus 1|tm 1)\b( year| yr)?|last ?(year|yr)"
NEXT = (
    r"(next|nxt|t plus 1|tp 1|\b(end|final|following|after|siguiente|suivante?))\b( year| yr)?"
    r"|new(?= (size|diam|len|height|area|mass|weight))|翌年"
)
NOW = r"\b(begin|start|initial|now|old|current|this|t)\b"


@dataclass(frozen=True)
class HeaderWords:
    words: tuple[str, ...]  # without those for the time, the step and the unit
    time: int  # −1 for the census before, 0 for this one, 1 for the next
    step: int  # a number at the end, as in width2; −1 if there is none
    unit: str

    @classmethod
    def of(cls, header: str) -> Self:
        text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", _without_accents(header)).casefold()
        text = re.sub(r"t ?(\+|plus) ?1", " t plus 1", re.sub(r"t ?(-|minus) ?1", " t minus 1", text))
        words = re.findall(r"[^\W_]+", text)
        units = [word for word in words[1:] if re.fullmatch(UNITS, word)]
        text = " ".join(re.findall(r"\d+|[^\d ]+", " ".join(word for word in words if word not in units)))
        time = -1 if re.search(BEFORE, text) else 1 if re.search(NEXT, text) else 0
        # In "next year" alone, the year is what the column holds.
        rest = re.sub(f"{BEFORE}|{NEXT}|{NOW}", " ", text).split() or re.findall("year|yr", text) or text.split()
        step = int(rest.pop()) if len(rest) > 1 and rest[-1].isdecimal() else -1
        return cls(tuple(rest), time, step, units[0] if units else "")

    def has(self, pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in self.words)

    def means(self, *meanings: str) -> float:
        """Score from 0, if it has no word for any of these meanings, to 1, for the likeliest words."""
        ranks = [rank for meaning in meanings for rank, words in enumerate(MEANINGS[meaning]) if self.has(words)]
        return 1 - min(ranks) / 10 if ranks else 0

    def means_only(self, *meanings: str) -> float:
        """As `means`, but 0 if it also has a word for something else, as dead_leaves does."""
        return 0 if self.is_aside or self.means_other_than(*meanings, "id", "year") else self.means(*meanings)

    @property
    def is_aside(self) -> bool:
        is_ratio = "per" in self.words[:-1] and not re.fullmatch(r"plant|ind\w*|female", self.words[-1])
        return is_ratio or self.has(ASIDES)

    def means_other_than(self, *meanings: str) -> bool:
        return self.means(*(meaning for meaning in MEANINGS if meaning not in meanings)) > 0


def _without_accents(text: str) -> str:
    """Only Latin letters lose them."""
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))
