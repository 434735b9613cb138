# grf's sequential test of RATE on two-armed trials, for verdicts.py: Rscript sequential.R TRIAL.csv...
# Each line is one trial's z for AUTOC and for Qini.
folds <- 5
set.seed(1)
for (path in commandArgs(TRUE)) {
  trial <- read.csv(path)
  X <- as.matrix(trial[startsWith(names(trial), "x")])
  forest <- function(rows) {
    grf::causal_forest(
      X[rows, ], trial$y[rows], as.numeric(trial$arm[rows] != "none"),
      W.hat = 0.5, num.trees = 500, num.threads = 1
    )
  }
  scores <- grf::get_scores(forest(seq_len(nrow(X))))
  fold <- sample(rep_len(seq_len(folds), nrow(X)))
  z <- sapply(2:folds, function(k) {
    ranking <- predict(forest(fold < k), X[fold == k, ], num.threads = 1)$predictions
    sapply(c("AUTOC", "QINI"), function(target) {
      found <- grf::rank_average_treatment_effect.fit(scores[fold == k], ranking, target = target, R = 100)
      found$estimate / found$std.err
    })
  })
  cat(rowSums(z, na.rm = TRUE) / sqrt(folds - 1), "\n")
}
