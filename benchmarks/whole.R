# The seconds for grf's two forests, each on half of a trial, for whole.py: Rscript whole.R TRIAL.csv
set.seed(1)
started <- Sys.time()
trial <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
X <- model.matrix(~ . - 1, trial[setdiff(names(trial), c("y", "arm"))])
shares <- as.vector(prop.table(table(trial$arm)))
for (rows in split(sample(nrow(X)), 1:2)) {
  grf::multi_arm_causal_forest(X[rows, ], trial$y[rows], trial$arm[rows], W.hat = shares, num.trees = 500)
}
cat(difftime(Sys.time(), started, units = "secs"))
