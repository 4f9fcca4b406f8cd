# Real surveys over years, beside sdmTMB: held-out log scores in five random folds, and the
# agreement of yearly totals. An argument keeps the surveys that match it.

source("tools/reproduce/common.R")
source("tools/reproduce/helper-years.R")
wanted <- c(commandArgs(trailingOnly = TRUE), ".")[1]
reference <- read.csv(reference_file("../reference/space-time-totals.csv"))

# Minus the log density of each held-out haul, averaged over sdmTMB's own draws of its predictor.
# Its estimate alone, which sdmTMB_cv() scores, would leave out the error of the fields.
peer_scores <- function(survey, known, held_out, draws = 200) {
  fit <- fit_peer(survey, known)
  y <- held_out[[all.vars(survey$formula)[1]]]
  link <- function(model) {
    predict(fit, held_out, nsim = draws, model = model, offset = peer_offset(held_out))
  }
  estimates <- as.list(fit$sd_report, "Estimate")
  phi <- exp(estimates$ln_phi[length(estimates$ln_phi)])
  densities <- if (survey$hurdle) {
    chance <- plogis(link(1))
    of_amount <- dgamma(y + (y == 0), phi, scale = exp(link(2)) / phi)
    (y == 0) * (1 - chance) + (y > 0) * chance * of_amount
  } else {
    power <- 1 + plogis(estimates$thetaf)
    apply(exp(link(1)), 2, function(mu) exp(mgcv::ldTweedie(y, mu, power, phi)[, 1]))
  }
  -log(rowMeans(densities))
}

one_survey <- function(name) {
  survey <- yearly_surveys[[name]]
  data <- survey_hauls(survey)
  folds <- sample(rep_len(1:5, nrow(data)))
  fit <- suppressWarnings(fit_ours(survey, data))
  cv <- suppressWarnings(cross_validate(fit, folds = folds))$predictions
  ours <- cv$log_score[order(cv$row)]
  theirs <- rep(NA_real_, nrow(data))
  for (fold in if (requireNamespace("sdmTMB", quietly = TRUE)) 1:5) {
    theirs[folds == fold] <- peer_scores(survey, data[folds != fold, ], data[folds == fold, ])
  }
  totals <- suppressMessages(spatial_total(fit, survey_cells(survey), area = 4))$estimate
  is_same <- reference$survey == survey$data & reference$cutoff == survey$cutoff &
    startsWith(reference$model, "hurdle") == survey$hurdle
  logs <- log(cbind(totals, if (any(is_same)) reference$total[is_same] else NA))
  three <- function(value) sprintf("%.3f", value)
  data.frame(
    "Log score" = three(mean(ours)), "sdmTMB's" = three(mean(theirs)),
    "Error of the difference" = three(sd(ours - theirs) / sqrt(nrow(data))),
    "Held-out total" = three(sum(cv$predicted) / sum(cv$observed)),
    "Correlation of log totals" = three(cor(logs)[1, 2]),
    "Totals over sdmTMB's" = three(exp(mean(logs[, 1] - logs[, 2]))), check.names = FALSE
  )
}

surveys <- data.frame(name = names(yearly_surveys))
print_table("Surveys over years, held out", matching_cases(surveys, one_survey, wanted))
