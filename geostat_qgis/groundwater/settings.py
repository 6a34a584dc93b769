"""The choices, defaults and limits of groundwater that the dialogs show."""

GAUSS_NEWTON, BUMPS, FIELDS, MCMC, UNIFORM = METHODS = (
    "Gauss-Newton ensemble",
    "Metropolis with radial basis kernel",
    "Metropolis with Gaussian field kernel",
    "Bayesian MCMC",
    "uniform aquifer",
)
MOST_ITERATIONS = 1_000_000
# Of the Metropolis searches. The paper's 1 and 10 start with steps that are nearly all refused,
# and end with steps that move nothing.
USUAL_STEP_SIZE = 0.3
USUAL_COOLING = 1.5
# As a share of the first RMSE.
USUAL_TEMPERATURE = 0.002
SHAPES = ("both in turn", "Gaussian", "exponential")
# The largest bump's half-axes, as a share of the prior's ranges.
USUAL_BUMP = 0.3
USUAL_STORAGE = 1e-4
USUAL_YIELD = 0.1
AS_GIVEN, LEAKY, WATER_TABLE = AQUIFER_TYPES = ("as given", "leaky", "water table")
