plots <- withr::with_seed(2, transform(
  meadow[sample(900, 240), ], depth = runif(240, 1, 9), wet = runif(240) > 0.4,
  soil = factor(sample(c("clay", "loam", "sand"), 240, TRUE, c(1, 3, 1))),
  year = sample(2001:2004, 240, TRUE), effort = runif(240, 1, 2)
))
plain <- function(formula, family = "poisson", ...) {
  suppressWarnings(smooth_glm(formula, family, plots, spatial = "none", ...))
}
typical <- with(plots, list(
  moisture = mean(moisture), grazing = mean(grazing), depth = mean(depth), wet = TRUE,
  soil = "loam", effort = exp(mean(log(effort)))
))
at <- function(...) data.frame(modifyList(typical, list(...)))
curve_of <- function(chart, k = 1) layers_of(chart, "line")[[k]]

test_that("a covariate's terms are summed and centred as predict.glm() has them", {
  model <- count ~ poly(moisture, 2) + log(depth) + grazing + I(grazing^2) + soil + wet
  reference <- glm(model, poisson, plots)
  charts <- effects_of(plain(model))
  expect_named(charts, c("moisture", "depth", "grazing", "soil", "wet"))
  terms_at <- function(new) predict(reference, new, "terms", se.fit = TRUE)
  for (k in 1:2) {
    band <- layers_of(charts[[k]], "band")[[1]]
    expect_equal(range(band$x), range(plots[[names(charts)[k]]]))
    wanted <- terms_at(do.call(at, setNames(list(band$x), names(charts)[k])))
    expect_near(curve_of(charts[[k]])$y, wanted$fit[, k], 1e-5)
    expect_near(band$high - band$y, 2 * qnorm(0.975) * wanted$se.fit[, k], 1e-4)
  }
  line <- curve_of(charts$grazing)
  expect_near(line$y, rowSums(terms_at(at(grazing = line$x))$fit[, 3:4]), 1e-5)
  wanted <- terms_at(at(soil = names(charts$soil$ticks)))
  upper <- wanted$fit[, "soil"] + qnorm(0.975) * wanted$se.fit[, "soil"]
  expect_near(layers_of(charts$soil, "intervals")[[1]]$high, upper, 1e-4)
  expect_named(charts$wet$ticks, c("FALSE", "TRUE"))
})

test_that("partial residuals are those of glm(), and any that are left out are counted", {
  model <- count ~ splines::ns(moisture, 3) + soil
  partial <- residuals(glm(model, poisson, plots), "partial")
  charts <- effects_of(plain(model), residuals = TRUE)
  for (k in 1:2) {
    is_shown <- partial[, k] <= charts[[k]]$ylim[2] + 1e-5
    expect_near(layers_of(charts[[k]], "points")[[1]]$y, partial[is_shown, k], 1e-4)
    expect_equal(as.integer(gsub("\\D", "", charts[[k]]$note %||% 0)), sum(!is_shown))
  }
})

test_that("a smooth effect and its partial residuals are mgcv's", {
  skip_if_not_installed("mgcv")
  reference <- mgcv::gam(height ~ s(moisture, bs = "ps") + soil, data = plots, method = "REML")
  chart <- effects_of(plain(height ~ s(moisture) + soil, "gaussian"), residuals = TRUE)$moisture
  line <- curve_of(chart)
  expect_near(line$y, predict(reference, at(moisture = line$x), "terms")[, 2], 0.01)
  partial <- predict(reference, type = "terms")[, 2] + residuals(reference)
  expect_near(layers_of(chart, "points")[[1]]$y, partial, 0.01)
})

test_that("the response has the other covariates and the offset at typical values", {
  model <- count ~ moisture + depth + soil + offset(log(effort))
  reference <- glm(model, poisson, plots)
  chart <- effects_of(plain(model), "response", TRUE, "moisture")[[1]]
  band <- layers_of(chart, "band")[[1]]
  wanted <- predict(reference, at(moisture = band$x), se.fit = TRUE)
  expect_near(curve_of(chart)$y, exp(wanted$fit), 1e-4)
  expect_near(band$y, exp(wanted$fit - qnorm(0.975) * wanted$se.fit), 1e-3)
  moved <- plots$count / fitted(reference) *
    exp(predict(reference, at(moisture = plots$moisture)))
  expect_near(layers_of(chart, "points")[[1]]$y, moved[moved <= chart$ylim[2] + 1e-3], 1e-3)
})

test_that("with a field, the response is the mean that ggeffects gets", {
  skip_if_not_installed("insight")
  fit <- geostat_glm(count ~ s(moisture) + soil, "poisson", plots[1:100, ], ~ x + y)
  line <- curve_of(effects_of(fit, "response")$moisture)
  wanted <- insight::get_predicted(fit, data.frame(moisture = line$x, soil = "loam"))
  expect_equal(line$y, as.double(wanted))
  expect_gt(min(line$y / exp(insight::get_predicted(fit, at(moisture = line$x), "link"))), 1)
})

test_that("an interaction has a line for each level or quantile, and says what it holds", {
  model <- height ~ depth * (soil + moisture)
  reference <- lm(model, plots)
  charts <- effects_of(plain(model, "gaussian"))
  expect_equal(unname(sapply(charts, `[[`, "key")), c("soil", "moisture", "depth", "depth"))
  expect_match(charts[[2]]$note, "soil = loam")
  sand <- curve_of(charts[[1]], 3)
  expect_equal(range(sand$x), range(plots$depth[plots$soil == sand$name]))
  centred <- function(...) predict(reference, at(...)) - mean(plots$height)
  expect_near(sand$y, centred(depth = sand$x, soil = "sand"), 1e-6)
  wettest <- curve_of(charts[[2]], 3)
  moisture <- unname(quantile(plots$moisture, 0.9, type = 1))
  expect_near(wettest$y, centred(depth = wettest$x, moisture = moisture), 1e-6)
})

test_that("a column that cannot be made anew is its own axis, and a matrix is reported", {
  fit <- plain(count ~ rank(depth) + factor(year) + as.numeric(factor(wet)))
  charts <- effects_of(fit)
  expect_named(charts, c("rank(depth)", "factor(year)", "as.numeric(factor(wet))"))
  expect_equal(diff(range(curve_of(charts[[1]])$y)), 239 * abs(coef(fit)[[2]]))
  expect_named(effects_of(fit, terms = "year")[[1]]$ticks, as.character(2001:2004))
  plots$both <- cbind(plots$depth, plots$effort)
  fit <- smooth_glm(height ~ both + soil, "gaussian", plots, spatial = "none")
  expect_warning(effects_of(fit), "No panel is drawn for both", class = "spacreg_warning")
})

test_that("each model draws its coefficient, through plot() and autoplot() alike", {
  fit_with <- function(model, ...) suppressWarnings(model(height ~ moisture + grazing, ...))
  fits <- list(
    fit_with(WRM, "gaussian", meadow, ~ x + y, "auto", quiet = TRUE),
    fit_with(GEE, "gaussian", meadow, ~ x + y), fit_with(scaleWMRR, "gaussian", meadow, ~ x + y),
    fit_with(boost_glm, "gaussian", plots, 30), fit_with(smooth_glm, "gaussian", plots, ~ x + y),
    fit_with(geostat_lm, plots[1:60, ], ~ x + y, "exponential"),
    fit_with(geostat_glm, "gaussian", plots[1:60, ], ~ x + y)
  )
  for (fit in fits) {
    line <- curve_of(effects_of(fit, "response")$moisture)
    expect_equal(diff(line$y) / diff(line$x), rep(coef(fit)[["moisture"]], 199))
    draw <- function() plot(fit, "effects", scale = "response", residuals = TRUE, terms = "grazing")
    expect_equal(
      intersect(printed_text(draw, c(7, 5))$text, c("moisture", "grazing", "Mean of height")),
      c("grazing", "Mean of height")
    )
    operations <- drawn(draw())
    expect_equal(sum(operations == "C_polygon"), 1 - inherits(fit, "boost_glm"))
  }
  skip_if_not_installed("ggplot2")
  plot <- ggplot2::autoplot(fit, "effects", scale = "response", terms = "moisture")
  expect_equal(ggplot2::layer_data(plot, 2)$y, line$y)
})

test_that("an argument that cannot take effect says so", {
  withr::local_pdf(NULL)
  fit <- smooth_glm(height ~ s(depth) + (1 | soil), "gaussian", plots, ~ x + y, knots = 4) |>
    suppressWarnings()
  expect_ignored <- function(call, name) {
    expect_warning(call, paste0("`", name, "` is ignored"), class = "spacreg_warning")
  }
  expect_ignored(plot(fit, "surface", 10, scale = "response"), "scale")
  expect_ignored(plot(fit, "effects", terms = "soil", residuals = TRUE), "residuals")
  expect_ignored(plot(fit, "effects", resolution = 10), "resolution")
  expect_refusal(plot(fit, "effects", terms = "light"), "among s\\(depth\\), depth")
  expect_refusal(plot(fit, "effects", terms = 1), "names of covariates")
  expect_refusal(plot(plain(count ~ 1), "effects"), "no terms")
  skip_if_not_installed("ggplot2")
  expect_ignored(ggplot2::autoplot(fit, resolution = 10, residuals = TRUE), "residuals")
})

test_that("a band that outgrows the axis keeps its limits, and the panel gives the highest", {
  few <- data.frame(a = 1:12, count = c(0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1))
  fit <- smooth_glm(count ~ a, "poisson", few, spatial = "none")
  chart <- effects_of(fit, "response")[[1]]
  band <- layers_of(chart, "band")[[1]]
  link <- predict(glm(count ~ a, poisson, few), data.frame(a = band$x), se.fit = TRUE)
  expect_equal(band$high, unname(exp(link$fit + qnorm(0.975) * link$se.fit)), tolerance = 1e-3)
  expect_lt(chart$ylim[2], max(band$high))
  expect_match(chart$note, paste("reach", signif(max(band$high), 2)))
  skip_if_not_installed("ggplot2")
  built <- ggplot2::ggplot_build(as_ggplot(list(chart)))
  expect_equal(built$data[[1]]$ymax, band$high)
  expect_lt(built$layout$panel_params[[1]]$y.range[2], 1.1 * chart$ylim[2])
})
