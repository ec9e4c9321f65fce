# Model-robust standardisation of trial.csv with a jackknife, refitting at the package's default settings.
# Arguments: lme, geeglm or glmer; identity or logit.
arguments <- commandArgs(trailingOnly = TRUE)
fitter <- arguments[1]
family <- if (arguments[2] == "logit") binomial() else gaussian()
suppressMessages(library(c(lme = "nlme", geeglm = "geepack", glmer = "lme4")[[fitter]], character.only = TRUE))

options(warn = -1) # Convergence is judged by agreement with sapflow.

trial <- read.csv("trial.csv")
for (name in grep("^x", names(trial), value = TRUE)) trial[[paste0("mean_", name)]] <- ave(trial[[name]], trial$id)
fixed <- reformulate(setdiff(names(trial), c("id", "y")), "y")

# The coefficients, and the factor by which a logistic random intercept attenuates them.
working_model <- function(d) {
  if (fitter == "lme") return(list(fixef(lme(fixed, random = ~ 1 | id, data = d)), 1))
  if (fitter == "geeglm") return(list(coef(geeglm(fixed, family, d, id = id, corstr = "exchangeable")), 1))
  fit <- glmer(update(fixed, . ~ . + (1 | id)), d, family)
  list(fixef(fit), sqrt(1 + 3 * getME(fit, "theta")^2 / pi^2))
}

effects <- function(d) {
  fit <- working_model(d)
  x <- model.matrix(fixed, d)
  size <- rowsum(rep(1, nrow(d)), d$id)[, 1]
  by_cluster <- function(values) rowsum(values, d$id)[, 1] / size
  means <- sapply(0:1, function(arm) {
    x[, "arm"] <- arm
    predicted <- by_cluster(family$linkinv(drop(x %*% fit[[1]]) / fit[[2]]))
    augmented <- predicted + (by_cluster(d$arm) == arm) * (by_cluster(d$y) - predicted) / 0.5
    c(weighted.mean(augmented, size), mean(augmented))
  })
  family$linkfun(means[, 2]) - family$linkfun(means[, 1])
}

invisible(effects(trial)) # Loading and compiling are not timed.
time <- system.time({
  estimate <- effects(trial)
  replicates <- sapply(unique(trial$id), function(left_out) effects(trial[trial$id != left_out, ]))
  se <- (ncol(replicates) - 1) * apply(replicates, 1, sd) / sqrt(ncol(replicates))
})
cat(jsonlite::toJSON(list(seconds = sum(time[1:2]), estimate = estimate, se = se), auto_unbox = TRUE, digits = NA))
