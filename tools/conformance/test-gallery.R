test_that("held-out rows of real surveys add up, and are explained as well as by a GAM", {
  # The GAM of a large survey takes minutes. gallery.R has those too.
  quick <- c("Moose", "Mackerel", "Rongelap", "Loa loa", "Gambia")
  totals <- numeric()
  for (name in names(reference_surveys)) {
    figures <- judge_survey(reference_surveys[[name]], peer = name %in% quick)
    expect_identical(broken_rules(figures), character(), label = name)
    totals[name] <- figures$total
  }
  expect_lte(abs(median(totals) - 1), 0.06)
})
