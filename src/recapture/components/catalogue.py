"""The components that users compose models from, and that a saved model can name."""

from recapture.components.base import Component
from recapture.components.capture import Capture
from recapture.components.category import Category
from recapture.components.covariate import Covariate
from recapture.components.density import Density
from recapture.components.emigration import Emigration
from recapture.components.entry import Entry
from recapture.components.growth import Growth
from recapture.components.heterogeneity import Heterogeneity
from recapture.components.loss import Loss
from recapture.components.mixture import Mixture
from recapture.components.movement import Movement
from recapture.components.reports import Recoveries, Resightings
from recapture.components.sessions import Sessions
from recapture.components.subsample import Subsample
from recapture.components.survival import Survival
from recapture.components.walk import RandomWalk

PUBLIC: tuple[type[Component], ...] = (
    Capture,
    Category,
    Covariate,
    Density,
    Emigration,
    Entry,
    Growth,
    Heterogeneity,
    Loss,
    Mixture,
    Movement,
    RandomWalk,
    Recoveries,
    Resightings,
    Sessions,
    Subsample,
    Survival,
)
