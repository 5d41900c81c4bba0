from . import checks as checks
from . import evidence as evidence
from . import findings as findings
from . import fits as fits
from . import scores as scores
from . import sensitivity as sensitivity
from . import sites as sites
