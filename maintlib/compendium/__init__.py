"""What the notebooks share: the papers' cases, the ledger, and the output of tables and figures."""

from maintlib.compendium.claims import Claim
from maintlib.compendium.ledger import Departure
from maintlib.compendium.output import Output
from maintlib.compendium.paper import Paper
from maintlib.compendium.study import Study

__all__ = ["Claim", "Departure", "Output", "Paper", "Study"]
