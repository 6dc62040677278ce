"""A family of one's own: nests counted in plots, as Poisson counts with a formula."""

from jax.scipy.special import gammaln, xlogy

import recapture as rc


class Poisson(rc.CountModel):
    family = "poisson"
    response = "nests"  # the column of counts
    parameters = (rc.Parameter("rate", link="log", is_probability=False),)

    @staticmethod
    def log_probability(xp, count, rate):
        return xlogy(count, rate) - rate - gammaln(count + 1)

    @staticmethod
    def mean(rate):
        return rate

    @staticmethod
    def draw(generator, rate):
        return generator.poisson(rate)


rc.register(Poisson, title="Nest counts", meanings={"rate": "nests in a plot"})
