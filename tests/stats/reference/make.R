# Simulates a small trial and writes R's values for the estimators. In this folder: Rscript make.R
suppressMessages({
  library(geepack)
  library(lmerTest)
  library(pbkrtest)
  library(clubSandwich)
})

set.seed(31)
size <- c(4, 30, 9, 17, 22, 6, 12, 41, 8, 15, 27, 5, 19, 11, 14, 24)
id <- rep(seq_along(size), size)
n <- length(id)
d <- data.frame(id, arm = (id - 1) %% 2, age = round(rnorm(n, 60, 10)), sex = rbinom(n, 1, 0.5),
                urban = rep(c(0, 0, 1, 1), 4)[id], years = round(runif(n, 0.3, 2.5), 2))
eta <- with(d, 0.4 * arm + 0.03 * (age - 60) + 0.3 * sex - 0.3 * urban) + rnorm(16, 0, 0.9)[id]
d$score <- round(10 + eta + rnorm(n, 0, 1.5), 2)
d$event <- rbinom(n, 1, plogis(eta - 0.3))
d$falls <- rpois(n, d$years * exp(0.6 * eta))
noise <- rnorm(n)
d$flat <- round(d$arm + noise - 0.7 * ave(noise, id), 2) # less variation between clusters than chance gives
write.csv(d, "simulated.csv", row.names = FALSE)

d$rate <- d$falls / d$years
d$share <- 1 / size[id]
d$pair <- (id + 1) %/% 2
d$mean_age <- ave(d$age, id)
d$mean_sex <- ave(d$sex, id)
on <- function(outcome, ...) reformulate(c("arm", "age", "sex", "urban", ...), outcome)
tight <- glm.control(1e-14, 200)
se <- function(covariance) unname(sqrt(diag(as.matrix(covariance))))
robust <- function(fit, cluster, types = c(sandwich = "CR0", mancl_derouen = "CR3")) {
  lapply(types, function(type) se(vcovCR(fit, cluster = cluster, type = type)))
}
record <- function(coefficients, se, ...) list(coefficients = unname(coefficients), se = se, ...)
out <- list()

all_types <- c(sandwich = "CR0", kauermann_carroll = "CR2", mancl_derouen = "CR3")
fit <- lm(on("score"), d)
out$iee_linear <- record(coef(fit), robust(fit, d$id, all_types))
out$iee_pairs <- record(coef(fit), robust(fit, d$pair, all_types))
fit <- lm(on("score"), d, weights = share)
out$iee_by_cluster <- record(coef(fit), robust(fit, d$id))
fit <- glm(on("event"), binomial, d, control = tight)
out$iee_logit <- record(coef(fit), robust(fit, d$id))
fit <- glm(on("event"), poisson, d, control = tight)
out$iee_risk_ratio <- record(coef(fit), robust(fit, d$id))
fit <- glm(on("falls", "offset(log(years))"), poisson, d, control = tight)
out$iee_rate <- record(coef(fit), robust(fit, d$id))

means <- aggregate(d, list(d$id), mean)
fit <- lm(on("score"), means, weights = size)
out$summary_linear <- record(coef(fit), c(list(model = se(vcov(fit))), robust(fit, means$id)))
start <- coef(glm(on("event"), quasibinomial, means, weights = size))
for (again in 1:30) { # glm stops on the deviance, before the coefficients have settled
  fit <- glm(on("event"), gaussian("logit"), means, weights = size, start = start, mustart = rep(0.5, 16))
  start <- coef(fit)
}
out$summary_marginal <- record(coef(fit), list(model = se(vcov(fit)), sandwich = se(sandwich::sandwich(fit))))
means$log_odds <- log((means$event * size + 0.5) / ((1 - means$event) * size + 0.5))
fit <- lm(on("log_odds"), means)
out$summary_specific <- record(coef(fit), c(list(model = se(vcov(fit))), robust(fit, means$id, all_types)))

# glm warns that a continuous outcome is no count, but quasi-likelihood does not need one.
gee <- function(formula, family, data = d, corstr = "exchangeable", zcor = NULL) {
  do.call(geeglm, list(formula, family, data, id = data$id, corstr = corstr, zcor = zcor,
                       control = geese.control(epsilon = 1e-12, maxit = 200)))
}
gee_record <- function(fit) {
  record(coef(fit), list(sandwich = se(vcov(fit))), correlation = rep(unname(fit$geese$alpha), length.out = 2))
}
arm_of_pair <- rep(means$arm, choose(size, 2))
by_arm <- cbind(1 - arm_of_pair, arm_of_pair)
out$gee_linear <- gee_record(gee(on("score"), gaussian))
out$gee_logit <- gee_record(gee(on("event"), binomial))
out$gee_rate <- gee_record(gee(on("falls", "offset(log(years))"), poisson))
out$gee_linear_by_arm <- gee_record(gee(on("score"), gaussian, corstr = "userdefined", zcor = by_arm))
out$gee_log_by_arm <- gee_record(gee(on("score"), poisson, corstr = "userdefined", zcor = by_arm))

exact <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10))
linear_record <- function(fit, ...) {
  record(fixef(fit), list(model = se(vcov(fit)), ...), cluster_variance = VarCorr(fit)$id[1],
         df = list(satterthwaite = coef(summary(fit))["arm", "df"]))
}
for (outcome in c("score", "flat")) {
  fit <- lmer(on(outcome, "(1 | id)"), d, control = exact)
  result <- do.call(linear_record, c(list(fit, kenward_roger = se(vcovAdj(fit))), robust(fit, factor(d$id))))
  result$df$kenward_roger <- coef(summary(fit, ddf = "Kenward-Roger"))["arm", "df"]
  out[[paste0("mixed_", outcome)]] <- result
}
out$mixed_weighted <- linear_record(lmer(on("rate", "(1 | id)"), d, weights = years, control = exact))

# glmer's Hessian is numerical, and is more accurate for a covariate in decades from 60.
glmm <- function(formula, family, points, data = d) {
  data[c("age", "mean_age")] <- (data[c("age", "mean_age")] - 60) / 10
  control <- glmerControl("bobyqa", tolPwrss = 1e-12, optCtrl = list(rhoend = 1e-9))
  glmer(formula, data, family, nAGQ = points, control = control)
}
in_years <- diag(5)
in_years[c(1, 3), 3] <- c(-6, 0.1)
glmm_record <- function(fit) {
  record(drop(in_years %*% fixef(fit)), list(model = se(in_years %*% vcov(fit) %*% t(in_years))),
         cluster_variance = VarCorr(fit)$id[1])
}
out$mixed_logit <- glmm_record(glmm(on("event", "(1 | id)"), binomial, 15))
out$mixed_laplace <- glmm_record(glmm(on("event", "(1 | id)"), binomial, 1))
out$mixed_rate <- glmm_record(glmm(on("falls", "offset(log(years))", "(1 | id)"), poisson, 15))

# Standardised means and their jackknife standard errors. `working` fits data, and returns a function that predicts.
standardised <- function(outcome, working, exposure = rep(1, n)) {
  d$exposure <- exposure
  arm_means <- function(data) {
    total <- function(values) rowsum(values, data$id)[, 1]
    time <- total(data$exposure)
    predictor <- working(data)
    sapply(0:1, function(a) {
      predicted <- total(data$exposure * predictor(transform(data, arm = a))) / time
      weight <- (total(data$arm) > 0) == a
      value <- predicted + weight * (total(data[[outcome]]) / time - predicted) / c(0.6, 0.4)[a + 1]
      c(weighted.mean(value, time), mean(value))
    })
  }
  replicates <- sapply(1:16, function(j) arm_means(d[d$id != j, ]))
  list(means = arm_means(d), se = matrix(15 / 4 * apply(replicates, 1, sd), 2))
}
in_context <- function(outcome, ...) on(outcome, "mean_age", "mean_sex", ...)
glmm_eta <- function(fit, new) {
  new[c("age", "mean_age")] <- (new[c("age", "mean_age")] - 60) / 10
  drop(model.matrix(in_context("id"), new) %*% fixef(fit))
}
out$standardised_linear_mixed <- standardised("score", function(data) {
  fit <- lmer(in_context("score", "(1 | id)"), data, control = exact)
  function(new) predict(fit, new, re.form = NA)
})
out$standardised_logit_gee <- standardised("event", function(data) {
  fit <- gee(in_context("event"), binomial, data)
  function(new) predict(fit, new, type = "response")
})
out$standardised_logit_mixed <- standardised("event", function(data) {
  fit <- glmm(in_context("event", "(1 | id)"), binomial, 15, data)
  s <- getME(fit, "theta")
  average <- function(eta) integrate(function(v) plogis(eta + s * v) * dnorm(v), -Inf, Inf, rel.tol = 1e-10)$value
  function(new) sapply(glmm_eta(fit, new), average)
})
out$standardised_rate_mixed <- standardised("falls", exposure = d$years, function(data) {
  fit <- glmm(in_context("falls", "offset(log(years))", "(1 | id)"), poisson, 15, data)
  function(new) exp(glmm_eta(fit, new) + getME(fit, "theta")^2 / 2)
})
out$standardised_rate_summary <- standardised("falls", exposure = d$years, function(data) {
  fit <- lm(on("I(falls / years)"), aggregate(data, list(data$id), mean))
  function(new) ave(predict(fit, new), new$id)
})

versions <- sapply(c("geepack", "lme4", "lmerTest", "pbkrtest", "clubSandwich"), function(p) format(packageVersion(p)))
out$versions <- as.list(c(R = format(getRversion()), versions))
jsonlite::write_json(out, "expected.json", auto_unbox = TRUE, digits = 12, pretty = TRUE)
