# Average effects by estimatr, grf and survival, for peers.py: Rscript peers.R TRIAL.csv DESIGN
arguments <- commandArgs(TRUE)
trial <- read.csv(arguments[1], stringsAsFactors = TRUE)
design <- arguments[2]
trial$arm <- relevel(trial$arm, "none")
arms <- levels(trial$arm)[-1]
others <- setdiff(names(trial), c("arm", "y", "cluster", "propensity", "time", "event", "school"))
options(na.action = "na.pass")
X <- model.matrix(~ . - 1, trial[others])
options(na.action = "na.omit")
say <- function(tool, estimate, se) cat(sprintf("%s,%s,%.8g,%.8g\n", tool, arms, estimate, se), sep = "")

if (design == "censored") {
  areas <- summary(survival::survfit(survival::Surv(time, event) ~ arm, trial), rmean = 1826)$table
  say("plain", areas[-1, "rmean"] - areas[1, "rmean"], sqrt(areas[-1, "se(rmean)"]^2 + areas[1, "se(rmean)"]^2))
  found <- sapply(arms, function(arm) {
    rows <- trial$arm %in% c("none", arm)
    forest <- grf::causal_survival_forest(
      X[rows, ], trial$time[rows], as.numeric(trial$arm[rows] == arm), trial$event[rows],
      W.hat = 0.5, horizon = 1826, seed = 1
    )
    grf::average_treatment_effect(forest)
  })
  say("grf", found[1, ], found[2, ])
} else {
  plain <- switch(design,
    plain = estimatr::lm_robust(y ~ arm, trial),
    clusters = estimatr::lm_robust(y ~ arm, trial, clusters = cluster),
    strata = estimatr::lm_robust(y ~ arm, trial, clusters = cluster, fixed_effects = ~school)
  )
  say("plain", tail(plain$coefficients, length(arms)), tail(plain$std.error, length(arms)))
  shares <- if (design == "strata") prop.table(table(trial$school, trial$arm), 1)[trial$school, ]
  if (design == "clusters") shares <- as.vector(prop.table(table(trial$arm)))
  forest <- grf::multi_arm_causal_forest(
    X, trial$y, trial$arm, W.hat = if (design == "strata") unclass(shares) else shares,
    clusters = trial$cluster, num.trees = 500, seed = 1
  )
  found <- grf::average_treatment_effect(forest)
  say("grf", found$estimate, found$std.err)
}
