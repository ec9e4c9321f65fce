# The model-assisted t statistic of trial.csv, as allocated and under each row of allocations.csv.
library(sandwich)
trial <- read.csv("trial.csv")
allocations <- as.matrix(read.csv("allocations.csv"))

size <- as.vector(table(trial$id))
clusters <- rowsum(trial, trial$id) / size
x <- scale(as.matrix(clusters[grep("^x", names(clusters))]), scale = FALSE)
response <- (size / mean(size) - 1) * clusters$y

statistic <- function(arm) {
  fit <- lm(response ~ arm * x)
  coef(fit)[["arm"]] / sqrt(vcovHC(fit, type = "HC0")["arm", "arm"])
}

observed <- statistic(clusters$arm)
time <- system.time(permuted <- apply(allocations, 1, statistic))
cat(jsonlite::toJSON(list(seconds = sum(time[1:2]), statistics = c(observed, permuted)), auto_unbox = TRUE, digits = NA))
