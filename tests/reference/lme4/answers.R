# Simulates census.csv, and writes R's fits of it to answers.csv. Run it in this folder: Rscript answers.R
# The stored answers are from R 4.2.2 and lme4 1.1-31.
library(lme4)
set.seed(21)

years <- 2001:2006
rain <- setNames(c(610, 820, 455, 700, 540, 905), years)
plants <- do.call(rbind, lapply(years, function(year) {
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
write.csv(plants, "census.csv", row.names = FALSE, quote = FALSE, na = "")

plants <- transform(plants[!is.na(plants$size), ], size = log(size), size_next = log(size_next))
rates <- list(
  survival = list(response = "survived", family = binomial(), rows = plants, formulas = c(
    "size + trt", "size + relevel(factor(trt), ref = 'T')", "size + site + (1 | year) - 1", "size + (1 | factor(year))",
    "size + (1 | period)", "poly(size, 2)", "size + scale(rain)", "size + offset(log(rain))", "size + log10(rain)",
    "size + site/factor(year)", "size + site/plot", "size + rain + factor(period)", "size + light + I(2 * light)"
  )),
  growth = list(response = "size_next", family = gaussian(), rows = plants[plants$survived == 1, ], formulas = c(
    "poly(size, 3) * site", "poly(size, degree = 2, raw = TRUE)", "scale(size) + I(size^2) + (1 | year)",
    "offset(size) + log1p(light) + (1 | year)", "offset(size) + scale(light, scale = FALSE)",
    "scale(size, center = FALSE) + log2(rain) + log(light, 10)", "site/size + site:size:factor(year)",
    "size + site + plot %in% site", "-1 + trt + size + (1 | site/plot)", "size + (1 | site/year)"
  )),
  seeds = list(response = "seeds", family = poisson(), rows = plants[plants$flowered == 1, ], formulas = c(
    "size + offset(log(light))"
  ))
)

answers_for <- function(rate, text) {
  own <- rates[[rate]]
  # lme4 makes every group a factor, and this version cannot find a column inside factor().
  formula <- as.formula(paste(own$response, "~", sub("| factor(year)", "| year", text, fixed = TRUE)))
  is_mixed <- grepl("|", text, fixed = TRUE)
  fit <- if (!is_mixed) {
    glm(formula, own$family, own$rows)
  } else if (own$family$family == "gaussian") {
    lmer(formula, own$rows)
  } else {
    glmer(formula, own$rows, own$family, control = glmerControl(tolPwrss = 1e-12))
  }
  # The linear predictor in each year, at each size, at the mean light, averaged over the plants' labels.
  kept <- if (grepl("site/year", text)) ~ (1 | year:site) else if (grepl("site/plot)", text)) NA else NULL
  grid <- expand.grid(size = c(1, 2.5, 4), year = years)
  predicted <- mapply(function(size, year) {
    rows <- if (grepl("site/year", text)) own$rows[own$rows$year == year, ] else plants
    rows[c("size", "year", "period", "light")] <- list(size, year, year - 2000, mean(plants$light))
    rows$rain <- rain[[as.character(year)]]
    mean(suppressWarnings(if (is_mixed) predict(fit, rows, re.form = kept) else predict(fit, rows)))
  }, grid$size, grid$year)
  coefficients <- if (grepl("factor\\((year|period)\\)$", text)) NULL else if (is_mixed) fixef(fit) else na.omit(coef(fit))
  values <- list(
    log_likelihood = logLik(fit), parameters = attr(logLik(fit), "df"), coefficients = coefficients, predicted = predicted
  )
  cbind(rate, formula = text, data.frame(lapply(values, function(x) paste(signif(as.numeric(x), 9), collapse = " "))))
}

answers <- lapply(names(rates), function(rate) lapply(rates[[rate]]$formulas, answers_for, rate = rate))
write.csv(do.call(rbind, unlist(answers, recursive = FALSE)), "answers.csv", row.names = FALSE)
