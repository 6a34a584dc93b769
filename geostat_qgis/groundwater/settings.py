"""The choices, defaults and limits of groundwater that the dialogs show."""

GAUSS_NEWTON = "Gauss-Newton ensemble"
BUMPS = "Metropolis with radial basis kernel"
FIELDS = "Metropolis with Gaussian field kernel"
MCMC = "Bayesian MCMC"
UNIFORM = "uniform aquifer"
METHODS = (GAUSS_NEWTON, BUMPS, FIELDS, MCMC, UNIFORM)
MOST_ITERATIONS = 1_000_000

# These are of the Metropolis searches. The paper's 1 and 10 start with steps that are nearly all
# refused, and end with steps that move nothing.
USUAL_STEP_SIZE = 0.3
USUAL_COOLING = 1.5
# The temperature is this share of the first RMSE.
USUAL_TEMPERATURE = 0.002
SHAPES = ("both in turn", "Gaussian", "exponential")
# The largest bump's half-axes are this share of the prior's ranges.
USUAL_BUMP = 0.3

USUAL_STORAGE = 1e-4
USUAL_YIELD = 0.1
# No water table yields less than this.
LEAST_YIELD = 0.003

AS_GIVEN = "as given"
LEAKY = "leaky"
WATER_TABLE = "water table"
AQUIFER_TYPES = (AS_GIVEN, LEAKY, WATER_TABLE)
# This kind is no choice of its own, since a delay is sought under every water table.
DELAYED = "delayed yield"
