# Simulates a small trial (simulated.csv) and records what R makes of it (expected.json). Run it in this folder.
suppressMessages({
  library(sandwich); library(clubSandwich); library(lmerTest); library(nlme); library(splines); library(jsonlite)
})
set.seed(20)
M <- 24
n <- pmax(3, round(rgamma(M, 3, 3 / 18)))
cluster <- rep(seq_len(M), n)
d <- data.frame(
  cluster, arm = rep(0:1, M / 2)[cluster], cluster_size = n[cluster],
  urban = c(1, 0, 0, 1, 1, 1, 0, 0, 0, 0, rbinom(M - 10, 1, 0.5))[cluster], age = round(rnorm(sum(n), 60, 10), 1)
)
signal <- with(d, 0.05 * (age - 60) + 0.3 * urban + arm * cluster_size / 40)
d$score <- round(10 + signal + rnorm(M, 0, 0.6)[cluster] + rnorm(nrow(d), 0, 1 + 0.4 * d$arm), 2)
d$event <- rbinom(nrow(d), 1, plogis(signal - 0.8 + rnorm(M, 0, 0.7)[cluster]))
d$seen <- rbinom(nrow(d), 1, plogis(1 - 0.08 * (d$age - 60) * (2 * d$arm - 1))) * (cluster != 6)
write.csv(d, "simulated.csv", row.names = FALSE, quote = FALSE)
out <- list()

# The model-assisted test, and its randomisation distribution in the first ten clusters.
means <- aggregate(. ~ cluster, d, mean)
assisted <- function(m, adjust, arm = m$arm) {
  x <- scale(as.matrix(m[adjust]), scale = FALSE)
  y <- (m$cluster_size / mean(m$cluster_size) - 1) * m$score
  fit <- lm(y ~ arm * x)
  list(value = coef(fit)[["arm"]], se = sqrt(suppressWarnings(vcovHC(fit, "HC0"))["arm", "arm"]), df = fit$df.residual)
}
out$model_assisted <- assisted(means, c("age", "urban", "cluster_size"))
out$distribution <- sort(combn(10, 5, function(treated) {
  with(assisted(means[1:10, ], c("urban", "cluster_size"), as.numeric(1:10 %in% treated)), value / se)
}))

# Regressions on size.
wald <- function(fit, pattern, type = "CR3") {
  tested <- grep(pattern, names(coef(fit)))
  b <- coef(fit)[tested]
  v <- as.matrix(vcovCR(fit, d$cluster, type))[tested, tested]
  if (length(b) == 1) unname(b / sqrt(v)) else drop(b %*% solve(v, b)) / length(b)
}
knots <- quantile(n, c(0.1, 0.5, 0.9))
forms <- with(d, list(
  linear = cluster_size, log = log(cluster_size), threshold = as.numeric(cluster_size > 15),
  spline = ns(cluster_size, knots = knots[2], Boundary.knots = knots[-2])
))
tight <- glm.control(1e-14)
out$interaction <- lapply(forms, function(f) wald(lm(score ~ arm * (f + age + urban), d), "^arm:f"))
out$logistic_interaction <- wald(glm(event ~ arm * (log(cluster_size) + age), binomial, d, control = tight), "^arm:log", "CR0")
out$size_outcome <- lapply(forms, function(f) wald(lm(score ~ arm + f + age, d), "^f"))
mixed <- function(f) anova(lmer(score ~ arm + age + f + (1 | cluster), d))["f", "F value"]
out$mixed_size_outcome <- lapply(forms[c("linear", "spline")], mixed)

# Mean squares for the intracluster correlation.
out$mean_squares <- lapply(d[c("score", "event")], function(y) anova(lm(y ~ arm + factor(cluster), d))$`Mean Sq`[2:3])

# Clustering in one arm: every control participant is a group of one.
d$group <- ifelse(d$arm == 1, d$cluster, 100 + seq_len(nrow(d)))
fit <- lme(
  score ~ arm + age, d, random = ~ 0 + arm | group, weights = varIdent(form = ~ 1 | arm),
  control = lmeControl(opt = "optim", msTol = 1e-14, tolerance = 1e-12, niterEM = 200)
)
residual <- (fit$sigma * coef(fit$modelStruct$varStruct, unconstrained = FALSE, allCoef = TRUE))^2
out$partially_nested <- list(
  coefficients = unname(fixef(fit)), se = sqrt(vcov(fit)["arm", "arm"]),
  variances = c(getVarCov(fit)[1, 1], residual[["1"]], residual[["0"]])
)

# Weighted differences, with every cluster left out in turn.
weighted <- function(e) {
  e$w <- e$seen / fitted(glm(seen ~ arm * (age + cluster_size), binomial, e, control = tight))
  c(coef(lm(score ~ arm, e, weights = w))[["arm"]], coef(lm(score ~ arm, e, weights = w / cluster_size))[["arm"]])
}
out$weighting <- list(full = weighted(d), without = t(sapply(seq_len(M), function(j) weighted(d[d$cluster != j, ]))))

# Multiple imputation by jomo: the mean and the spread, over imputations, of the intervention arm's mean outcome.
# Its default prior suits a cluster variance near 1, so it is given one nearer the truth.
imputed <- function(outcome, binary) {
  e <- d[d$arm == 1, ]
  y <- ifelse(e$seen == 1, e[[outcome]], NA)
  completed <- jomo::jomo1ran(
    data.frame(y = if (binary) factor(y) else y), cbind(1, scale(e[c("age", "cluster_size")])), clus = data.frame(e$cluster),
    l2cov.prior = matrix(0.2), nburn = 2000, nbetween = 100, nimp = 1000, output = 0
  )
  arm_means <- tapply(as.numeric(as.character(completed$y)), completed$Imputation, mean)[-1]
  list(mean = mean(arm_means), sd = sd(arm_means))
}
out$imputation <- list(score = imputed("score", FALSE), event = imputed("event", TRUE))

values <- c(0.41, 0.62, 0.35, 0.58, 0.49)
errors <- c(0.21, 0.24, 0.2, 0.22, 0.23)
pooled <- function(df) {
  with(mice::pool.scalar(values, errors^2, n = df + 2, k = 2), list(value = qbar, se = sqrt(t), df = df, share = r / (1 + r)))
}
out$pooling <- list(values = values, errors = errors, small = pooled(18), normal = pooled(Inf))

write_json(out, "expected.json", auto_unbox = TRUE, digits = 10, pretty = TRUE)
