# Rscript make_r_samples.R, in this folder.
kinds <- data.frame(
  arm = factor(c("call", NA, "none"), levels = c("none", "call")),
  count = c(1L, NA, 3L),
  run = 5:7,
  dose = c(0.5, NA, NaN),
  flag = c(TRUE, NA, FALSE),
  town = c("Z\u00fcrich", NA, iconv("K\u00f6ln", "UTF-8", "latin1")),
  day = as.Date(c("1960-06-25", NA, "9999-12-31")),
  moment = as.POSIXct(c("2024-07-01 14:30:00", NA, "2024-01-01 01:00:00"), tz = "Europe/Berlin"),
  stay = as.difftime(c(36, NA, 6), units = "hours"),
  row.names = c("007", "8", "9")
)
kinds$answer <- structure(c(1, 99, -5), labels = c(Alive = 1, Refused = 99), na_values = 99,
  na_range = c(-9, -1), class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
# bit64 keeps the bits of a 64-bit integer in a double: 5, NA and -1.
bits <- as.raw(c(5, rep(0, 14), 128, rep(255, 8)))
kinds$big <- structure(readBin(bits, "double", 3, endian = "little"), class = "integer64")
kinds$nested <- list(1, 2:3, "a")
kinds$metres <- structure(c(1, 2, 3), class = "units")
saveRDS(kinds, "kinds.rds")

effects <- matrix(c(0, 0, 0, 0.5, 1.5, -2.5, 1200.25, NA, 3), 3,
  dimnames = list(c("007", "Zo\u00eb", "009"), c("none", "email", "call")))
costs <- data.frame(treatment = c("email", "call"), cost = c(1.5, 4))
helper <- function(x) x
save(effects, costs, helper, file = "workspace.RData", compress = "xz")
one <- costs
two <- costs
save(one, two, file = "two.RData", compress = "bzip2", version = 2)
saveRDS(data.frame(id = 1:2e9), "endless.rds")

# R saves these vectors unexpanded. Each file has R's own CSV beside it.
compact <- data.frame(
  falling = 3:1, below = -1:-3, codes = as.character(99999:100001), gaps = as.character(c(1L, NA, -3L)),
  reals = as.character(c(1e5, 123456, 0.1 + 0.2)), odd = as.character(c(NA, 1 / 3, -Inf)),
  small = as.character(c(1e-4, 1e15, 0.00012345)), wide = 3e9:(3e9 - 2), sorted = sort(c(2.5, 1, 9))
)
tables <- list(compact = compact, shuffled = compact[c(3, 1, 2), c(1, 3)], filtered = compact[2:3, c(1, 3)])
for (name in names(tables)) {
  saveRDS(tables[[name]], paste0(name, ".rds"))
  write.csv(tables[[name]], paste0(name, ".csv"), na = "", row.names = name != "compact")
}
