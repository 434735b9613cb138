# For explanations.py, grf's best linear projection of the effect: Rscript explanations.R TRIAL.csv
set.seed(1)
trial <- read.csv(commandArgs(TRUE)[1])
X <- as.matrix(trial[setdiff(names(trial), c("y", "arm", "cluster"))])
W <- as.numeric(trial$arm != "none")
forest <- grf::causal_forest(X, trial$y, W, W.hat = mean(W), clusters = trial$cluster, num.trees = 500)
filled <- apply(X, 2, function(x) ifelse(is.na(x), mean(x, na.rm = TRUE), x))
projection <- grf::best_linear_projection(forest, scale(filled))[-1, ]
found <- data.frame(slope = projection[, 1], se = projection[, 2], splits = grf::variable_importance(forest))
write.csv(found, stdout())
