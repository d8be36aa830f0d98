# Simulates two censuses, and writes what R makes of them. Run it in this folder: Rscript answers.R
#
#   census.csv       6 years, with labels and covariates: for what a formula means
#   long_census.csv  16 years, with heavy tails and many random effects: for each family and kind of fit
#   answers.csv      a row for each formula that R has fitted
#   analyses.json    the fits and tests of the papers, made of the long census, and the growth rate of the short one
#
# The stored answers are from R 4.2.2, lme4 1.1-31, nlme 3.1-162 and glmmTMB 1.1.5. They also need jsonlite.
library(lme4)
set.seed(21)

# The censuses ---------------------------------------------------------------------------------------------------------

years <- 2001:2006
rain <- setNames(c(610, 820, 455, 700, 540, 905), years)
short <- do.call(rbind, lapply(years, function(year) {
  plot <- sample(6, 130, TRUE, prob = c(3, 2, 1, 1, 2, 2))
  site <- ifelse(plot <= 3, "A", "B")
  trt <- sample(c("N", "F", "T"), 130, TRUE)
  z <- rnorm(130, 2.5, 0.7)
  light <- round(runif(130, 10, 90))
  local <- rnorm(2, 0, 0.4)[factor(site)]
  survived <- rbinom(130, 1, plogis(-1.6 + 0.9 * z + rnorm(1, 0, 0.7) + local + 0.5 * (trt == "T") + (light - 50) / 90))
  grown <- rnorm(130, 0.7 + 0.85 * z - 0.04 * z^2 + rnorm(1, 0, 0.2) + 0.3 * local + 0.03 * plot, 0.3)
  flowered <- rbinom(130, 1, plogis(-5 + 1.7 * z))
  seeds <- flowered * rpois(130, exp(-3 + 0.7 * z) * light)
  own <- data.frame(
    year, period = year - 2000, rain = rain[[as.character(year)]], site, plot = paste0("p", plot), trt, light,
    size = round(exp(z), 2), size_next = ifelse(survived == 1, round(exp(grown), 2), NA), survived, flowered, seeds
  )
  recruits <- own[1:25, ]
  recruits[c("size", "survived", "flowered", "seeds")] <- NA
  recruits$size_next <- round(exp(rnorm(25, 1.5, 0.4)), 2)
  rbind(own, recruits)
}))
write.csv(short, "census.csv", row.names = FALSE, quote = FALSE, na = "")

# Every rate differs between plots and between years, in its slope too. A year that is good for growth also
# brings large recruits, who are the next year's plants of age 1.
of_plot <- matrix(rnorm(8 * 4), 8, dimnames = list(NULL, c("survival", "growth", "flowering", "seeds")))
good_for_growth <- rnorm(17)
recruit_sizes <- lapply(good_for_growth, function(good) 2.9 + 0.2 * good + rnorm(1, 0, 0.15) + 0.35 * rt(20, 5))
long <- do.call(rbind, lapply(1:16, function(t) {
  age <- c(rep(1, 20), 2 + rpois(50, 1))
  z <- c(recruit_sizes[[t]], rnorm(50, 3.5, 0.55))
  plot <- sample(8, 70, TRUE)
  effect <- function(rate, plot_sd, year_sd, slope_sd) {
    plot_sd * of_plot[plot, rate] + rnorm(1, 0, year_sd) + rnorm(1, 0, slope_sd) * (z - 3.3)
  }
  survived <- rbinom(70, 1, plogis(-2.2 + 0.85 * z + effect("survival", 0.5, 0.6, 0.7)))
  flowered <- rbinom(70, 1, plogis(-9 + 2.1 * z + 0.25 * age + effect("flowering", 0.4, 0.7, 0)))
  seeds <- flowered * rnbinom(70, size = 2.5, mu = exp(-1 + 0.9 * z + effect("seeds", 0.3, 0.35, 0.3)))
  expected <- 1.2 + 0.72 * z + 0.18 * good_for_growth[t + 1] + effect("growth", 0.08, 0, 0.15)
  grown <- expected + exp(-0.6 - 0.25 * z) * rt(70, 5)
  own <- data.frame(
    year = 2000 + t, plot = paste0("p", plot), age, size = round(exp(z), 1),
    size_next = ifelse(survived == 1, round(exp(grown), 1), NA), survived, flowered, seeds
  )
  recruits <- own[1:20, ]
  recruits[c("age", "size", "survived", "flowered", "seeds")] <- NA
  recruits$size_next <- round(exp(recruit_sizes[[t + 1]]), 1)
  rbind(own, recruits)
}))
write.csv(long, "long_census.csv", row.names = FALSE, quote = FALSE, na = "")

# The rows of a rate, with sizes on the log scale and a column `response`.
rows_of <- function(census, rate) {
  census <- transform(census, size = log(size), size_next = log(size_next))
  plants <- census[!is.na(census$size), ]
  switch(rate,
    survival = transform(plants, response = survived),
    flowering = transform(plants, response = flowered),
    growth = transform(plants[plants$survived == 1, ], response = size_next),
    seeds = transform(plants[plants$flowered == 1, ], response = seeds),
    recruit_size = transform(census[is.na(census$size), ], response = size_next)
  )
}

# A fit for each formula -----------------------------------------------------------------------------------------------

cases <- function(census, rate, family, formula, variance = "") data.frame(census, rate, family, formula, variance)
random_slope <- "size + (1 | year) + (0 + I(size - mean(size)) | year)"
year_effects <- c("size", "size + factor(year)", "size * factor(year)", "size + (1 | year)", random_slope)
crossed <- "size + (1 | year) + (1 | plot)"
correlated <- "size + (size | year)"

all_cases <- rbind(
  cases("census", "survival", "binomial", c(
    "size + trt", "size + relevel(factor(trt), ref = 'T')", "size + site + (1 | year) - 1", "size + (1 | factor(year))",
    "size + (1 | period)", "poly(size, 2)", "size + scale(rain)", "size + offset(log(rain))", "size + log10(rain)",
    "size + site/factor(year)", "size + site/plot", "size + rain + factor(period)", "size + light + I(2 * light)"
  )),
  cases("census", "growth", "normal", c(
    "poly(size, 3) * site", "poly(size, degree = 2, raw = TRUE)", "scale(size) + I(size^2) + (1 | year)",
    "offset(size) + log1p(light) + (1 | year)", "offset(size) + scale(light, scale = FALSE)",
    "scale(size, center = FALSE) + log2(rain) + log(light, 10)", "site/size + site:size:factor(year)",
    "size + site + plot %in% site", "-1 + trt + size + (1 | site/plot)", "size + (1 | site/year)"
  )),
  cases("census", "seeds", "poisson", "size + offset(log(light))"),
  cases("long_census", "survival", "binomial", c(year_effects, crossed, correlated)),
  # The last has logits beyond 12 for the largest plants, and yet no separation.
  cases("long_census", "flowering", "binomial", c("size", "size + (1 | year)", "I(exp(size)) + I(exp(2 * size))")),
  cases("long_census", "seeds", "poisson", c(year_effects, crossed, correlated)),
  cases("long_census", "seeds", "negative_binomial", c(year_effects[-3], crossed)),
  cases("long_census", "growth", "normal", c(
    year_effects, crossed, correlated, "size * flowered + (size | year) + (1 | plot)", "size + (size || year)"
  )),
  cases("long_census", "growth", "normal", c("size", "size + factor(year)", crossed), variance = "size"),
  cases("long_census", "growth", "t", c("size", crossed, correlated)),
  cases("long_census", "growth", "t", c("size", "size + (1 | year)"), variance = "size"),
  cases("long_census", "recruit_size", "normal", c("1", "factor(year)", "(1 | year)")),
  cases("long_census", "recruit_size", "t", "(1 | year)")
)

# lme4's defaults stop early, in its inner loop and in its search.
exact_glmer <- glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-9))
exact_lmer <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-9))

# A normal response with random effects is fitted by REML, unless `reml` is FALSE.
fit_of <- function(case, rows, reml = TRUE) {
  # lme4 makes every group a factor, and this version cannot find a column inside factor().
  formula <- as.formula(paste("response ~", sub("| factor(year)", "| year", case$formula, fixed = TRUE)))
  is_mixed <- grepl("|", case$formula, fixed = TRUE)
  family <- switch(case$family,
    binomial = binomial(), poisson = poisson(), normal = gaussian(),
    negative_binomial = glmmTMB::nbinom2(), t = glmmTMB::t_family()
  )
  if (case$family %in% c("negative_binomial", "t") || nzchar(case$variance)) {
    spread <- as.formula(paste("~", if (nzchar(case$variance)) case$variance else 1))
    glmmTMB::glmmTMB(formula, rows, family, dispformula = spread, REML = reml && is_mixed && case$family == "normal")
  } else if (!is_mixed) {
    glm(formula, family, rows)
  } else if (case$family == "normal") {
    lmer(formula, rows, REML = reml, control = exact_lmer)
  } else {
    glmer(formula, rows, family, control = exact_glmer)
  }
}

# The fixed effects, each random term's covariance, the coefficients of the log variance, and theta or a t's df.
estimates_of <- function(fit, family) {
  if (!inherits(fit, "glmmTMB")) {
    is_mixed <- inherits(fit, "merMod")
    return(list(
      coefficients = coef(summary(fit)), random = if (is_mixed) VarCorr(fit),
      log_variance = if (family == "normal") 2 * log(sigma(fit))
    ))
  }
  # This version of glmmTMB models the log of a normal's variance, but the log of a t's scale.
  spread <- glmmTMB::fixef(fit)$disp
  list(
    coefficients = coef(summary(fit))$cond, random = glmmTMB::VarCorr(fit)$cond,
    log_variance = switch(family, normal = spread, t = 2 * spread),
    shape = switch(family, negative_binomial = sigma(fit), t = glmmTMB::family_params(fit))
  )
}

# The linear predictor in each year, at each size, at the mean light, averaged over the plants' labels.
predicted_in_years <- function(fit, text, fitted_rows) {
  plants <- rows_of(short, "survival")
  kept <- if (grepl("site/year", text)) ~ (1 | year:site) else if (grepl("site/plot)", text)) NA else NULL
  grid <- expand.grid(size = c(1, 2.5, 4), year = years)
  mapply(function(size, year) {
    rows <- if (grepl("site/year", text)) fitted_rows[fitted_rows$year == year, ] else plants
    rows[c("size", "year", "period", "light")] <- list(size, year, year - 2000, mean(plants$light))
    rows$rain <- rain[[as.character(year)]]
    mean(suppressWarnings(if (inherits(fit, "merMod")) predict(fit, rows, re.form = kept) else predict(fit, rows)))
  }, grid$size, grid$year)
}

answer_to <- function(case) {
  rows <- rows_of(if (case$census == "census") short else long, case$rate)
  fit <- fit_of(case, rows)
  found <- estimates_of(fit, case$family)
  # With fixed years, stochipm gives the mean over years where R gives contrasts. The predictors still compare.
  has_fixed_years <- grepl("factor\\((year|period)\\)$", case$formula)
  values <- list(
    log_likelihood = logLik(fit), parameters = attr(logLik(fit), "df"), aic = AIC(fit_of(case, rows, reml = FALSE)),
    coefficients = if (!has_fixed_years) found$coefficients[, 1],
    standard_errors = if (!has_fixed_years) found$coefficients[, 2],
    random_sds = sort(as.numeric(unlist(lapply(found$random, attr, "stddev")))),
    correlations = unlist(lapply(found$random, function(term) attr(term, "correlation")[lower.tri(term)])),
    log_variance = found$log_variance, shape = found$shape,
    predictor_deciles = quantile(predict(fit), 0:10 / 10),
    predicted = if (case$census == "census") predicted_in_years(fit, case$formula, rows)
  )
  cbind(case, lapply(values, function(x) paste(signif(as.numeric(x), 9), collapse = " ")))
}

answers <- lapply(seq_len(nrow(all_cases)), function(row) answer_to(all_cases[row, ]))
write.csv(do.call(rbind, answers), "answers.csv", row.names = FALSE)

# The papers' fits and tests, under the keys of workflow/stored_fit.json -----------------------------------------------

# The long census is read as a monocarp's: a plant that flowered had survived, and has no next size.
plants <- transform(rows_of(long, "survival"), year = factor(year - 2000), response = pmax(survived, flowered))
vegetative <- plants[plants$flowered == 0, ]
growth <- transform(vegetative[vegetative$survived == 1, ], response = size_next)
flowering <- transform(plants[plants$response == 1, ], response = flowered)
# A recruit belongs to the year that ended in its arrival.
recruits <- transform(plants[plants$age == 1 & plants$year != 1, ], year = factor(as.integer(year) - 1), response = size)

by_term <- function(values) as.list(setNames(as.numeric(values), c("intercept", "size", "age")[seq_along(values)]))
centred <- function(rows) transform(rows, centred = size - mean(size))
with_slope <- response ~ size + (1 | year) + (0 + centred | year)

plain <- function(formula, rows, family = gaussian()) glm(formula, family, rows, control = list(epsilon = 1e-12))
as_stored <- function(fit) {
  table <- coef(summary(fit))
  stored <- list(estimate = by_term(table[, 1]), se = by_term(table[, 2]), log_likelihood = as.numeric(logLik(fit)))
  if (family(fit)$family == "gaussian") stored$variance <- sigma(fit)^2
  if (inherits(fit, "merMod")) stored$year_sd <- by_term(sapply(VarCorr(fit), attr, "stddev"))
  stored
}

# Growth and recruit size as one model, with correlated intercepts and a residual variance for each.
both <- rbind(
  transform(centred(growth[growth$year != 16, ]), old = 1, new = 0),
  transform(recruits, size = 0, centred = 0, old = 0, new = 1)
)
joint <- nlme::lme(
  response ~ 0 + old + size + new, both,
  random = list(year = nlme::pdBlocked(list(nlme::pdSymm(~ 0 + old + new), nlme::pdIdent(~ 0 + centred)))),
  weights = nlme::varIdent(form = ~ 1 | new), control = list(msMaxIter = 500, tolerance = 1e-10, msTol = 1e-12)
)
between_years <- nlme::getVarCov(joint)
part_of_joint <- function(fixed, random, is_new) {
  list(
    estimate = by_term(nlme::fixef(joint)[fixed]), se = by_term(sqrt(diag(vcov(joint)))[fixed]),
    year_sd = by_term(sqrt(diag(between_years))[random]), log_likelihood = as.numeric(logLik(joint)),
    variance = attr(residuals(joint), "std")[both$new == is_new][[1]]^2
  )
}

# The test of the second model against the first. For least squares, it uses the residuals of the last.
nested <- function(rows, family, ...) {
  formulas <- lapply(c(...), function(terms) as.formula(paste("response ~", terms)))
  if (family$family == "gaussian") {
    table <- do.call(anova, lapply(formulas, lm, rows))
    list(test = "F", statistic = table$F[2], df = c(table$Df[2], min(table$Res.Df)), p = table$`Pr(>F)`[2])
  } else {
    table <- do.call(anova, c(lapply(formulas, plain, rows, family), test = "Chisq"))
    list(test = "chi2", statistic = table$Deviance[2], df = list(table$Df[2]), p = table$`Pr(>Chi)`[2])
  }
}
year_tests <- function(rows, family) {
  list(intercept = nested(rows, family, "size", "size + year"), size = nested(rows, family, "size + year", "size * year"))
}
restricted <- function(formula) as.numeric(logLik(lmer(formula, centred(growth), control = exact_lmer)))

field_fit <- list(
  regressions = list(
    growth = as_stored(plain(response ~ size, growth)),
    survival = as_stored(plain(response ~ 1, vegetative, binomial())),
    flowering = as_stored(plain(response ~ size + age, flowering, binomial())),
    survival_mixed = as_stored(glmer(with_slope, centred(plants), binomial(), control = exact_glmer)),
    flowering_mixed = as_stored(glmer(response ~ size + (1 | year), flowering, binomial(), exact_glmer, nAGQ = 25)),
    growth_mixed = as_stored(lmer(with_slope, centred(growth), control = exact_lmer)),
    growth_joint = part_of_joint(c("old", "size"), c("old", "centred"), 0),
    recruit_size_joint = part_of_joint("new", "new", 1)
  ),
  joint = list(covariance = between_years["old", "new"], correlation = cov2cor(between_years[, ])["old", "new"]),
  tests = list(
    growth_size = nested(growth, gaussian(), "1", "size", "size + age"),
    growth_age = nested(growth, gaussian(), "size", "size + age"),
    growth_year = nested(growth, gaussian(), "size", "size + year"),
    survival_size = nested(vegetative, binomial(), "1", "size"),
    survival_age = nested(vegetative, binomial(), "1", "age"),
    survival_size_after_year = nested(vegetative, binomial(), "year", "size + year"),
    survival_year = nested(vegetative, binomial(), "size", "size + year"),
    flowering_size = nested(flowering, binomial(), "1", "size"),
    flowering_age = nested(flowering, binomial(), "size", "size + age")
  ),
  year_tests = list(
    growth = year_tests(growth, gaussian()), survival = year_tests(plants, binomial()),
    flowering = year_tests(flowering, binomial()), recruit_size = list(intercept = nested(recruits, gaussian(), "1", "year"))
  ),
  growth_years = list(
    slope_lr = 2 * (restricted(with_slope) - restricted(response ~ size + (1 | year))),
    covariance_lr = 2 * (restricted(response ~ size + (centred | year)) - restricted(with_slope))
  )
)

# The growth rate of the short census, by the usual script -------------------------------------------------------------

# 100 sizes from 0.5 to 200 as measured, and one seed in 20 becomes a recruit.
edges <- seq(log(0.5), log(200), length.out = 101)
mesh <- data.frame(size = (edges[-1] + edges[-101]) / 2)
rate <- function(name, family) predict(plain(response ~ size, rows_of(short, name), family), mesh, type = "response")
shares <- function(mean, sd) prop.table(dnorm(mesh$size, mean, sd))
growth_sd <- sigma(plain(response ~ size, rows_of(short, "growth")))
born <- rows_of(short, "recruit_size")$response
surviving <- sapply(rate("growth", gaussian()), shares, growth_sd) %*% diag(rate("survival", binomial()))
births <- outer(shares(mean(born), sd(born)), 0.05 * rate("flowering", binomial()) * rate("seeds", poisson()))

analyses <- list(field_fit = field_fit, lambda = max(Mod(eigen(surviving + births)$values)))
jsonlite::write_json(analyses, "analyses.json", auto_unbox = TRUE, digits = I(9), pretty = TRUE)
