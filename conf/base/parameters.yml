# The families that compete. A site file adds or removes one under `training.families`.
families:
  thermal:
    persistence: bearingwatch.models.thermal.persistence.Persistence
    linear: bearingwatch.models.thermal.linear.Linear
    rnn: bearingwatch.models.thermal.rnn.Rnn
    pcrnn: bearingwatch.models.thermal.pcrnn.PcRnn
    adaptive: bearingwatch.models.thermal.adaptive.Adaptive
    heat_balance: bearingwatch.models.thermal.heat_balance.HeatBalance
    corrected_heat_balance: bearingwatch.models.thermal.corrected.CorrectedHeatBalance
    cnn: bearingwatch.models.thermal.cnn.Cnn
    smoothed: bearingwatch.models.thermal.smoothed.Smoothed
    smoothed_by_turbine: bearingwatch.models.thermal.smoothed.SmoothedByTurbine
    neighbours: bearingwatch.models.thermal.smoothed.SmoothedWithNeighbours
    neighbours_by_turbine: bearingwatch.models.thermal.smoothed.SmoothedWithNeighboursByTurbine
  health:
    zscore: bearingwatch.models.health.zscore.ZScore
    autoencoder: bearingwatch.models.health.autoencoder.Autoencoder
  life:
    age_only: bearingwatch.models.life.base.AgeOnly
    curve_fit: bearingwatch.models.life.curve_fit.CurveFit
    bayesian: bearingwatch.models.life.bayesian.Bayesian
    robust_bayesian: bearingwatch.models.life.bayesian.RobustBayesian
    hazard_network: bearingwatch.models.life.hazard_network.HazardNetwork
    xtfc: bearingwatch.models.life.xtfc.Xtfc
    forest: bearingwatch.models.life.forest.Forest
    blend: bearingwatch.models.life.blend.Blend
  fatigue:
    steady_rate: bearingwatch.models.fatigue.base.SteadyRate
    hybrid: bearingwatch.models.fatigue.hybrid.Hybrid

# For each family: Optuna trials (more for one that fits in closed form), optimiser steps in a trial and in the final
# fit, training rows at most, the random starts of an ensemble, and how many trials may run together on a cluster. A
# family whose first trial is behind the best by more than the share `within` (0.1 unless given) is not tuned further.
budgets:
  full: {trials: 6, closed_form_trials: 24, trial_steps: 200, final_steps: 1200, rows: 150000, starts: 5, together: 2}
  quick: {trials: 2, trial_steps: 60, final_steps: 200, rows: 60000, starts: 2, together: 2, refit_networks: false}

# A plan for the fleet simulator, whose exports are then written to the site's data folder.
simulate: null
