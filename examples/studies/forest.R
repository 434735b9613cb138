# grf's causal forest, for references.py: Rscript forest.R fit|predict < TABLE.csv
suppressMessages(library(grf))
rows <- as.matrix(read.csv(file("stdin")))
if (commandArgs(TRUE)[1] == "fit") {
  arm <- factor(rows[, 2])
  forest <- multi_arm_causal_forest(
    rows[, -(1:3), drop = FALSE], rows[, 1], arm, W.hat = as.vector(table(arm)) / length(arm),
    clusters = if (!anyNA(rows[, 3])) rows[, 3], num.trees = 1000, compute.oob.predictions = FALSE,
    num.threads = 1, seed = 1
  )
  saveRDS(forest, "forest.rds", compress = FALSE)
} else {
  effects <- predict(readRDS("forest.rds"), rows, num.threads = 1)$predictions
  write.table(cbind(0, matrix(effects, nrow(rows))), row.names = FALSE, col.names = FALSE)
}
