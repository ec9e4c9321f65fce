# A statistician's own loop: simulate a trial, fit lmer, keep the estimate and its standard error.
# Then the same fit to each trial of trials.csv, so that the answers can be compared.
suppressMessages(library(lme4))
replicates <- as.integer(commandArgs(TRUE)[1])

analyse <- function(trial) {
  fit <- suppressMessages(lmer(y ~ arm + (1 | id), trial))
  coef(summary(fit))["arm", 1:2]
}

simulate_trial <- function() {
  size <- pmax(1, round(rgamma(30, shape = 1 / 0.6^2, scale = 40 * 0.6^2)))
  id <- rep(1:30, size)
  arm <- sample(rep(0:1, 15))[id]
  data.frame(id, arm, y = 0.3 * arm + rnorm(30, sd = sqrt(0.05))[id] + rnorm(length(id), sd = sqrt(0.95)))
}

set.seed(1)
time <- system.time(replicate(replicates, analyse(simulate_trial())))
whole <- proc.time()
trials <- read.csv("trials.csv")
fits <- unname(t(sapply(split(trials, trials$replicate), analyse)))
cat(jsonlite::toJSON(list(loop = sum(time[1:2]), whole = sum(whole[1:2]), fits = fits), auto_unbox = TRUE, digits = NA))
