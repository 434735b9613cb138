# grf's causal forest, for references.py: Rscript forest.R < TABLE.csv. Rows with no outcome are predicted.
suppressMessages(library(grf))
rows <- as.matrix(read.csv(file("stdin")))
new <- rows[is.na(rows[, 1]), -(1:3), drop = FALSE]
rows <- rows[!is.na(rows[, 1]), ]
arm <- factor(rows[, 2])
forest <- multi_arm_causal_forest(
  rows[, -(1:3), drop = FALSE], rows[, 1], arm, W.hat = as.vector(table(arm)) / length(arm),
  clusters = if (!anyNA(rows[, 3])) rows[, 3], num.trees = 1000, compute.oob.predictions = FALSE,
  num.threads = 1, seed = 1
)
effects <- predict(forest, new, num.threads = 1)$predictions
write.table(cbind(0, matrix(effects, nrow(new))), row.names = FALSE, col.names = FALSE)
