# Time one of quantreg's methods on the problem that peers.py wrote to a folder.
# Usage: Rscript quantreg.R FOLDER METHOD TAU SECONDS
# It writes the least time and then the coefficients to FOLDER/answer, as doubles.

suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
method <- arguments[2]
tau <- as.numeric(arguments[3])
seconds <- as.numeric(arguments[4])

numbers <- function(name) {
  path <- file.path(folder, name)
  readBin(path, "double", file.size(path) / 8)
}

compressed <- function(prefix) {
  part <- function(name) numbers(paste0(prefix, name))
  new("matrix.csr", ra = part("data"), ja = as.integer(part("indices") + 1),
      ia = as.integer(part("indptr") + 1), dimension = as.integer(part("shape")))
}

y <- numbers("y")
if (method %in% c("sfn", "sfnc")) {
  X <- compressed("")
  given <- file.exists(file.path(folder, "rhs"))
  rhs <- if (given) numbers("rhs") else (1 - tau) * c(t(X) %*% rep(1, length(y)))
  # The default work space is too small for a factor that fills in.
  room <- min(ncol(X)^2 + 6 * ncol(X), 300 * ncol(X) + 4 * length(X@ra))
  control <- list(tmpmax = room, nnzlmax = room, nsubmax = room)
} else {
  X <- matrix(numbers("X"), length(y), byrow = TRUE)
}
if (method == "fnc") {
  h <- numbers("h")
  G <- matrix(numbers("G"), length(h), byrow = TRUE)
}
if (method == "sfnc") {
  h <- numbers("h")
  G <- compressed("G")
}

fit <- switch(method,
  br = function() rq.fit.br(X, y, tau),
  fn = function() rq.fit.fnb(X, y, tau),
  pfn = function() rq.fit.pfn(X, y, tau),
  fnc = function() rq.fit.fnc(X, y, -G, -h, tau),
  sfn = function() rq.fit.sfn(X, y, tau, rhs, control),
  sfnc = function() rq.fit.sfnc(X, y, G, h, tau, rhs, control)
)

set.seed(1)
times <- c()
while (sum(times) < seconds || (length(times) < 3 && sum(times) < 3 * seconds)) {
  began <- Sys.time()
  answer <- suppressWarnings(fit())
  times <- c(times, as.numeric(Sys.time() - began, units = "secs"))
}
writeBin(c(min(times), as.numeric(answer$coefficients)), file.path(folder, "answer"))
