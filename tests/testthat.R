library(testthat)
library(spacreg)

test_check("spacreg")
