"""What schedulers and vehicle records call the work that is not a trip in service."""

import re

from rlmsa.formats.tables.headers import header_key
from rlmsa.problem.schedule import CHARGE, DEADHEAD, PULL_IN, PULL_OUT, TRIP

STANDING = "standing"
_PATTERNS = {
    PULL_OUT: "pullout|depotout|garageout|fromdepot|fromgarage|ausfahrt|ausruck|"
    "^(po|runout|sortie)$|^(ex|leave)(depot|garage|yard)",
    PULL_IN: "pullin|pullback|depotin|garagein|todepot|togarage|einfahrt|einruck|"
    "^(pi|runin|rentree)$|toyard",
    DEADHEAD: "dead(head|run|mile)|empty|no[nt](in)?(revenue|service)|outofservice|positioning|"
    "leerfahrt|hautlepied|^(dh|dead|nis|hlp|light(running)?|reposition|leer|(en)?vacio)$",
    CHARGE: "charg|^laden",
    STANDING: "layover|recovery|break|meal|idle|parking|wait|standby|sign(on|off)|fuel|pause|"
    "checks?$|inspection|walk(a)?round|pretrip|^prep|clean|wash",
}
# In a column of lines, only these cannot be a line's name.
_NO_LINE = re.compile(r"pull(out|in|back)|deadhead|deadrun|notinservice|outofservice|leerfahrt|nis")


def activity_of(label: object) -> str:
    """A label that is not known, such as Express, is a trip's."""
    key = header_key(label)
    return next((kind for kind, like in _PATTERNS.items() if re.search(like, key)), TRIP)


def activity_of_line(line: object) -> str:
    return activity_of(line) if _NO_LINE.fullmatch(header_key(line)) else TRIP
