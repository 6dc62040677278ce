"""The components that users compose models from, and that a saved model can name."""

from recapture.components.base import Component
from recapture.components.capture import Capture
from recapture.components.category import Category
from recapture.components.covariate import Covariate
from recapture.components.emigration import Emigration
from recapture.components.entry import Entry
from recapture.components.heterogeneity import Heterogeneity
from recapture.components.loss import Loss
from recapture.components.mixture import Mixture
from recapture.components.movement import Movement
from recapture.components.reports import Recoveries, Resightings
from recapture.components.sessions import Sessions
from recapture.components.subsample import Subsample
from recapture.components.survival import Survival

PUBLIC: tuple[type[Component], ...] = (
    Capture,
    Category,
    Covariate,
    Emigration,
    Entry,
    Heterogeneity,
    Loss,
    Mixture,
    Movement,
    Recoveries,
    Resightings,
    Sessions,
    Subsample,
    Survival,
)
