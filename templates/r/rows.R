# One analysis's rows, sorted by cluster. `y` is the outcome for each unit of `size`, which is person-time or 1.
# `arm` is 1 in a treated cell. `x` holds the covariates; a row that lacks one of those in `complete` is left out.
choose_rows <- function(outcome, intervention, comparator, population = TRUE, covariates = NULL, complete = NULL,
                        exposure = 1, trials = NULL, time = NA, all_arms = FALSE, unit = "cluster",
                        covered = NULL, fitted = NULL, cohort = FALSE, keep_missing = FALSE, splines = NULL) {
  rows <- data.frame(trial, y = as.numeric(outcome) / exposure, size = exposure, time = time)
  rows$unit <- rows[[unit]]
  rows$arm <- as.numeric(rows$condition %in% intervention)
  rows$eventual_arm <- as.numeric(rows$allocated %in% intervention)
  rows$other_arm <- ifelse(rows$condition %in% c(intervention, comparator), 0, rows$condition)
  rows$x <- variables[covariates]
  if (!all_arms) population <- population & rows$allocated %in% c(intervention, comparator)
  if (is.null(trials)) {
    rows <- rows[population, ]
  } else {
    times <- ifelse(population & !is.na(trials), trials, 0)
    rows <- rows[rep(seq_along(times), times), ]
    rows$y <- as.numeric(sequence(times) <= rows$y)
  }
  counted <- if (cohort) !duplicated(rows[c("cluster", "participant")]) else ifelse(is.na(rows$size), 0, rows$size)
  rows$x$cluster_size <- ave(as.numeric(counted), rows$cluster, FUN = sum)
  rows <- rows[!is.na(rows$size) & rows$size > 0 & complete.cases(rows$x[c(complete, "cluster_size")]), ]
  rows$observed <- !is.na(rows$y)
  if (!keep_missing) rows <- rows[rows$observed, ]
  rows$covered <- rows$period %in% if (length(covered)) covered else intersect(rows$period[rows$arm == 0], rows$period[rows$arm == 1])
  if (length(fitted)) rows <- rows[rows$period %in% fitted, ]
  for (name in names(splines)) rows$x[[name]] <- splines[[name]](rows$x[[name]])
  rows[order(rows$cluster, rows$participant, rows$period), ]
}

# A restricted cubic spline. Its knots are those of the whole analysis, in a refit too.
spline_at <- function(knots = NULL, percentiles = NULL) function(values) {
  if (is.null(knots)) knots <- quantile(values, percentiles / 100, na.rm = TRUE, names = FALSE)
  unclass(splines::ns(values, knots = knots[-c(1, length(knots))], Boundary.knots = range(knots)))[, , drop = FALSE]
}

# Of each unit of size.
average_weights <- function(rows, average) {
  total <- function(size, ...) ave(size, ..., FUN = sum)
  weights <- switch(average,
    participant = rep(1, nrow(rows)),
    cluster = 1 / total(rows$size * rows$covered, rows$cluster),
    period = 1 / total(rows$size, rows$period),
    cluster_period = 1 / total(rows$size, rows$cell) / total(as.numeric(!duplicated(rows$cell)), rows$period)
  )
  replace(weights, is.infinite(weights), 0)
}

period_shares <- function(rows, average) {
  proportions(tapply((average_weights(rows, average) * rows$size)[rows$covered], rows$period[rows$covered], sum))
}

# A column for each level but the first.
dummies <- function(values) 1 * outer(as.integer(factor(values)), seq_len(nlevels(factor(values)))[-1], "==")

# A covariate that some rows lack takes its mean there, beside a column that marks those rows.
covariate_columns <- function(covariates) {
  columns <- lapply(covariates, function(values) {
    x <- if (is.factor(values)) dummies(values) else as.matrix(values)
    lacking <- !complete.cases(values)
    if (!any(lacking)) return(x)
    x[lacking, ] <- if (is.factor(values) || all(x %in% c(0, 1, NA))) 0 else rep(colMeans(x, na.rm = TRUE), each = sum(lacking))
    cbind(replace(x, is.nan(x), 0), lacking)
  })
  do.call(cbind, c(list(matrix(0, nrow(covariates), 0)), unname(columns)))
}

cluster_means <- function(x, rows) apply(x, 2, ave, rows$cluster)

# Returns a function that gives the design matrix, with everyone's condition set to `arm`.
# Treatment comes last, so that it is the column dropped in a period when all are treated.
model_terms <- function(adjust = NULL, contextual = FALSE, effect_by = "period", period_terms = "categories",
                        periods_within = NULL, fixed = NULL) {
  structure(adjust = adjust, function(rows, arm = rows$arm) {
    x <- covariate_columns(rows$x[adjust])
    batch <- if (is.null(periods_within)) 0 else as.integer(rows$x[[periods_within]])
    periods <- if (period_terms == "linear") rows$period - 1 else dummies(batch * 1000 + rows$period)
    others <- cbind(1, periods, dummies(rows$other_arm), x, if (contextual && ncol(x)) cluster_means(x, rows),
                    if ("arm" %in% fixed) rows$eventual_arm, if ("cluster" %in% fixed) dummies(rows$cluster))
    colnames(others) <- paste0("x", seq_len(ncol(others)))
    by <- switch(effect_by, period = rows$period, exposure = pmax(rows$since_switching, 1), constant = rep(1, nrow(rows)))
    treatments <- arm * outer(by, sort(unique(by)), "==")
    colnames(treatments) <- paste0("treatment", sort(unique(by)))
    cbind(others, treatments)
  })
}

# Without each column that those before it determine.
independent <- function(x) {
  decomposition <- qr(x, tol = 1e-9)
  x[, sort(decomposition$pivot[seq_len(decomposition$rank)]), drop = FALSE]
}

# 0 or 1 for the rows of a category whose coefficient is infinite, and NA for the others.
certain_rows <- function(rows, terms, ends) {
  certain <- rep(NA, nrow(rows))
  groups <- lapply(rows$x[attr(terms, "adjust")], function(values) {
    if (is.factor(values) || all(values %in% c(0, 1, NA))) addNA(values) else !complete.cases(values)
  })
  for (group in rep(groups, length(groups))) {
    share <- group_mean(ifelse(is.na(certain), rows$y, NA), group)
    certain <- ifelse(is.na(certain) & share %in% ends, share, certain)
  }
  if (!all(is.na(certain))) remedy("a category has no events, or only events")
  certain
}

# The chance that each row's outcome is observed, by a logistic regression in each arm.
chance_observed <- function(rows, predictors) {
  chance <- rep(1, nrow(rows))
  for (own in split(seq_len(nrow(rows)), rows$arm)) {
    if (all(rows$observed[own])) next
    x <- independent(cbind(1, covariate_columns(rows$x[own, predictors, drop = FALSE])))
    chance[own] <- glm.fit(x, as.numeric(rows$observed[own]), family = binomial(), control = list(epsilon = 1e-12, maxit = 100))$fitted.values
    if (mean(chance[own] < 1e-6) > 0.05) stop("Over 5% of an arm are unlike anyone observed")
  }
  chance
}

# The share of the analysed clusters in each row's stratum that have the intervention.
share_treated <- function(rows) {
  share <- group_mean(ifelse(duplicated(rows$cluster), NA, rows$arm), rows$stratum)
  if (any(share %in% 0:1)) stop("A stratum has only one arm left")
  share
}

# The value that the plan states for each row's stratum, whose name is its levels joined by "/".
by_stratum <- function(rows, strata, stated) {
  names <- do.call(paste, c(unname(variables[match(rows$cluster, trial$cluster), strata, drop = FALSE]), sep = "/"))
  at <- position(names, names(stated))
  if (anyNA(at)) stop("The plan has no probability for the stratum ", names[is.na(at)][1])
  unlist(stated, use.names = FALSE)[at]
}
