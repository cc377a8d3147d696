library(testthat)
library(drmestat)

test_check("drmestat")
