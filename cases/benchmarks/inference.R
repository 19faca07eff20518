# Time one of quantreg's methods on the data that inference.py wrote to a folder.
# Usage: Rscript inference.R FOLDER METHOD DRAWS
# With DRAWS > 0 it bootstraps, and otherwise fits every tau. It writes the least time, and then
# the standard errors or the coefficients, to FOLDER/answer as doubles. The method "process" gives
# each break with its coefficients.

suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
method <- arguments[2]
draws <- as.integer(arguments[3])

numbers <- function(name) {
  path <- file.path(folder, name)
  readBin(path, "double", file.size(path) / 8)
}

y <- numbers("y")
X <- matrix(numbers("X"), length(y), byrow = TRUE)
taus <- numbers("taus")

if (draws > 0) {
  start <- rq.fit.fnb(X, y, taus)$coefficients
  run <- function() apply(boot.rq(X, y, taus, draws, method, coef = start)$B, 2, sd)
} else if (method == "process") {
  run <- function() rq(y ~ X - 1, tau = -1)$sol[-(2:3), ]
} else if (method %in% c("pfnb", "qfnb", "ppro")) {
  run <- function() get(paste0("rq.fit.", method))(X, y, taus)$coefficients
} else {
  run <- function() sapply(taus, function(tau) rq.fit(X, y, tau, method = method)$coefficients)
}

set.seed(1)
times <- c()
while (length(times) < 3 && sum(times) < 5) {
  began <- Sys.time()
  answer <- suppressWarnings(run())
  times <- c(times, as.numeric(Sys.time() - began, units = "secs"))
}
writeBin(c(min(times), as.numeric(answer)), file.path(folder, "answer"))
