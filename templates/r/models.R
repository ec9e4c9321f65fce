# Each model returns its coefficients and, where it has them, its own covariance, the working covariance of some rows
# (a matrix, or its diagonal), and the total variance of its random intercepts.
new_model <- function(ends, fit) structure(fit, ends = ends)

# The means of a category at which its coefficient is infinite.
link_ends <- function(family) switch(family$link, log = 0, logit = 0:1)

# Independence estimating equations.
independence <- function(family) new_model(link_ends(family), function(rows, x) {
  weight <- rows$weight * rows$size
  start <- c(family$linkfun(weighted.mean(rows$y, weight)), rep(0, ncol(x) - 1))
  usual <- paste(family$family, family$link) %in% c("quasipoisson log", "quasibinomial logit")
  fit <- glm(rows$y ~ 0 + x, family, weights = weight / mean(weight), start = if (!usual) start, epsilon = 1e-13, maxit = 200)
  if (!fit$converged || fit$boundary) stop("glm did not converge")
  list(coefficients = coef(fit), covariance = vcov(fit), family = family, glm = fit,
       working = function(own, mean) family$variance(mean) / weight[own])
})

negative_binomial <- function() new_model(0, function(rows, x) {
  weight <- rows$weight / mean(rows$weight)
  fit <- MASS::glm.nb(round(rows$y * rows$size) ~ 0 + x + offset(log(rows$size)), weights = weight, epsilon = 1e-12, maxit = 200)
  list(coefficients = coef(fit), family = poisson(),
       working = function(own, mean) (mean / rows$size[own] + mean^2 / fit$theta) / weight[own])
})

# A regression of one summary for each cluster, weighted as its rows are in all, or else equally.
summaries <- function(link, cluster_specific = FALSE, continuity = 0, equally = FALSE) new_model(NULL, function(rows, x) {
  total <- function(values) rowsum(values, rows$cluster, reorder = FALSE)
  size <- drop(total(rows$size))
  events <- drop(total(rows$y * rows$size))
  y <- events / size
  if (cluster_specific && link != "identity") {
    y <- log((events + continuity) / if (link == "log") size else size - events + continuity)
    link <- "identity"
  }
  clusters <- data.frame(rows[!duplicated(rows$cluster), c("cluster", "unit")], y = y, size = 1)
  clusters$weight <- if (equally) 1 else drop(total(rows$weight * rows$size))
  means <- independent(total(x) / drop(total(rep(1, nrow(x)))))
  fit <- independence(quasi(do.call(make.link, list(link)), "constant"))(clusters, means)
  c(fit[names(fit) != "glm"], list(rows = clusters, x = means, of_means = TRUE))
})

# `correlation` is exchangeable, arm_specific or nested.
gee <- function(family, correlation) new_model(link_ends(family), function(rows, x) {
  kinds <- function(own) switch(correlation,
    exchangeable = matrix(1, length(own), length(own)),
    arm_specific = matrix(1 + rows$eventual_arm[own[1]], length(own), length(own)),
    nested = {
      alike <- function(values) outer(values[own], values[own], "==")
      ifelse(alike(rows$participant), 3, 1 + (alike(rows$period) & alike(rows$subcluster)))
    })
  linear <- family$link == "identity"
  root <- if (linear) sqrt(rows$size) else 1
  y <- rows$y * if (linear) root else rows$size
  scaled <- x * root
  arguments <- list(y ~ 0 + scaled, family, id = rows$cluster, corstr = "exchangeable",
                    offset = if (linear) 0 * y else log(rows$size), control = geepack::geese.control(1e-9, 200))
  if (correlation == "exchangeable") {
    fit <- do.call(geepack::geeglm, arguments)
    alpha <- fit$geese$alpha
  } else {
    # geeglm is very slow to estimate several correlations. So it is given them, until they and its residuals agree.
    below <- function(of) unlist(lapply(split(seq_along(y), rows$cluster), function(own) of(own)[lower.tri(diag(length(own)))]))
    pairs <- below(kinds)
    alpha <- numeric(3)
    for (step in 1:201) {
      if (step > 200) stop("The correlations did not converge")
      fit <- do.call(geepack::geeglm, modifyList(arguments, list(corstr = "fixed", zcor = alpha[pairs])))
      residual <- drop(y - fitted(fit)) / sqrt(family$variance(drop(fitted(fit))))
      products <- below(function(own) outer(residual[own], residual[own]))
      found <- as.vector(tapply(products, factor(pairs, 1:3), mean, default = 0)) / mean(residual^2)
      if (correlation == "nested") found <- pmax(found, found[1], 0)
      if (max(abs(found - alpha)) < 1e-7) break
      alpha <- found
    }
  }
  # At or near this limit sapflow holds a correlation at 0, which depends on the steps of its solver.
  if (min(alpha) < -0.75 / (max(table(rows$cluster)) - 1)) stop("A correlation is at its bound")
  if (fit$geese$error != 0) stop("geeglm did not converge")
  list(coefficients = coef(fit), family = family, working = function(own, mean) {
    spread <- sqrt(family$variance(mean) / rows$size[own])
    `diag<-`(matrix(alpha[kinds(own)], length(own)), 1) * outer(spread, spread)
  })
})

# In the rows, `cell` is a cluster in a period.
random_intercepts <- function(random) reformulate(c("0", "x", sprintf("(1 | %s)", random)), "y", env = parent.frame())

linear_mixed <- function(random) new_model(NULL, function(rows, x) {
  rows$x <- x
  fit <- lme4::lmer(random_intercepts(random), rows, weights = size, control = lme4::lmerControl("bobyqa", calc.derivs = FALSE))
  variances <- sapply(lme4::VarCorr(fit), c)
  list(coefficients = lme4::fixef(fit), covariance = as.matrix(vcov(fit)), family = gaussian(), lmer = fit,
       intercept_variance = sum(variances), working = function(own, mean) {
         shared <- lapply(random, function(level) variances[[level]] * outer(rows[[level]][own], rows[[level]][own], "=="))
         Reduce(`+`, shared, diag(sigma(fit)^2 / rows$size[own], length(own)))
       })
})

# Adaptive quadrature for one intercept, and Laplace's approximation for several.
generalised_mixed <- function(family, random, points) new_model(link_ends(family), function(rows, x) {
  # Orthogonal columns make the optimiser's numerical derivatives accurate.
  back <- solve(qr.R(qr(x))) * sqrt(nrow(x))
  rows$x <- x %*% back
  rows$y <- round(rows$y * rows$size)
  formula <- update(random_intercepts(random), ~ . + offset(log(size)))
  if (points > 1 && identical(random, "cluster")) {
    fit <- lme4::glmer(formula, rows, family, nAGQ = points, control = lme4::glmerControl("bobyqa", tolPwrss = 1e-11))
    found <- list(lme4::fixef(fit), as.matrix(vcov(fit)), lme4::VarCorr(fit))
  } else {
    fit <- glmmTMB::glmmTMB(formula, rows, family)
    found <- list(glmmTMB::fixef(fit)$cond, vcov(fit)$cond, glmmTMB::VarCorr(fit)$cond)
  }
  list(coefficients = drop(back %*% found[[1]]), covariance = back %*% found[[2]] %*% t(back), family = family,
       intercept_variance = sum(unlist(found[[3]])))
})

# The mixed model for repeated measures.
unstructured_mixed <- function() new_model(NULL, function(rows, x) {
  rows$x <- x
  rows$visit <- as.integer(factor(rows$period))
  fit <- nlme::lme(y ~ 0 + x, rows, ~ 1 | cluster, nlme::corSymm(form = ~ visit | cluster / participant),
                   nlme::varIdent(form = ~ 1 | visit), control = list(maxIter = 200, msMaxIter = 200, apVar = FALSE))
  list(coefficients = nlme::fixef(fit), covariance = vcov(fit), family = gaussian(),
       intercept_variance = as.numeric(nlme::VarCorr(fit)[1, 1]))
})

# Clustering in the intervention arm alone.
partially_nested <- function() new_model(NULL, function(rows, x) {
  rows$x <- x
  fit <- nlme::lme(y ~ 0 + x, rows, ~ 0 + arm | cluster, weights = nlme::varIdent(form = ~ 1 | arm))
  list(coefficients = nlme::fixef(fit), covariance = vcov(fit))
})

cox <- function() new_model(0, function(rows, x) {
  x <- x[, -1, drop = FALSE]
  fit <- survival::coxph(survival::Surv(rows$time, rows$y) ~ x, weights = rows$weight, cluster = rows$unit)
  list(coefficients = coef(fit), x = x, robust = fit$var)
})

shared_frailty <- function() new_model(0, function(rows, x) {
  x <- x[, -1, drop = FALSE]
  frailty.gamma <- survival::frailty.gamma
  fit <- survival::coxph(survival::Surv(rows$time, rows$y) ~ x + frailty.gamma(rows$cluster, sparse = FALSE, eps = 1e-10),
                         outer.max = 100, iter.max = 200)
  own <- seq_len(ncol(x))
  list(coefficients = coef(fit)[own], x = x, covariance = fit$var[own, own, drop = FALSE])
})

# With `points`, it has a random intercept for the cluster.
proportional_odds <- function(points = NULL) new_model(NULL, function(rows, x) {
  x <- x[, -1, drop = FALSE]
  spread <- apply(x, 2, sd)
  rows <- data.frame(level = ordered(rows$y), cluster = factor(rows$cluster), weight = rows$weight / mean(rows$weight))
  rows$x <- scale(x)
  fit <- if (is.null(points)) ordinal::clm(level ~ x, data = rows, weights = weight)
         else ordinal::clmm(level ~ x + (1 | cluster), data = rows, nAGQ = points)
  list(coefficients = fit$beta / spread, x = x,
       covariance = vcov(fit)[names(fit$beta), names(fit$beta), drop = FALSE] / outer(spread, spread))
})
