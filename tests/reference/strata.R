# Writes strata_results.csv: Rscript strata.R, in this folder.
library(survey)
rows <- read.csv("strata.csv")
clustered <- svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = rows)
designs <- list(
  clusters = clustered,
  rows = svydesign(~1, strata = ~stratum, weights = ~w, data = rows),
  subgroup = subset(clustered, young == 1)
)
gaps <- t(sapply(designs, function(design) coef(summary(svyglm(y ~ D, design)))["D", 1:2]))
results <- data.frame(design = names(designs), estimate = gaps[, 1], std_error = gaps[, 2])
write.csv(results, "strata_results.csv", row.names = FALSE, quote = FALSE)
