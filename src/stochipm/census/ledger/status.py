"""What the ledger can say of a plant at a census."""

from enum import StrEnum


class Status(StrEnum):
    MEASURED = "measured"
    UNMEASURED = "not measured"
    DORMANT = "dormant"
    MISSED = "missed"  # not seen, but seen before and after
    TOO_SMALL = "too small"  # a seedling of size 0, under a log
    DEAD = "dead"
    LOST = "lost"  # never seen again, and not known to be dead
    UNBORN = "not yet born"
    UNFOUND = "not yet found"  # first seen at the next census, but not as a recruit
    NOT_LOOKED_FOR = "not looked for"


SEEN = [Status.MEASURED, Status.UNMEASURED]
UNSEEN = [Status.DORMANT, Status.MISSED]
ALIVE = SEEN + UNSEEN
