# Tables as R writes them. Each is stored as the bytes of its file, in base 64.
source("r/common.R")

trial <- data.frame(
  dose = c(0.5, 1.25, NA, 1000.125, 1e-5, 3),
  count = c(3L, 12L, 1500L, NA, 0L, -2L),
  group = c("low dose", "Müller, Jörg", 'say "hi"', NA, "a;b", "None"),
  alive = c(TRUE, FALSE, NA, TRUE, TRUE, FALSE),
  row.names = paste("rat", LETTERS[1:6])
)

typed <- data.frame(
  size = factor(c("small", "large", NA, "small"), levels = c("small", "medium", "large")),
  grade = ordered(c("b", "a", "c", "a"), levels = c("c", "b", "a")),
  year = factor(c(2010, 100000, 2010, 9)),
  id = 1:4,
  label = as.character(c(0.1 + 0.2, 1e5, NA, 2)),
  place = c(iconv("Zürich", "UTF-8", "latin1"), "東京", NA, "NA"),
  day = as.Date(c("2024-02-29", NA, "1969-12-31", "2000-01-01")),
  time = as.POSIXct(c("2024-07-01 12:30:00", NA, "2024-01-01 00:00:00", "2024-01-01 06:00:00"), tz = "Europe/Berlin"),
  sorted = sort(c(2.5, 1, 7, 3))
)
typed$pair <- cbind(a = 1:4, b = 5:8)
nested <- data.frame(x = 1:2, items = I(list(1, 2:3)))
helper <- function(x) x + 1

written <- function(write) {
  path <- tempfile()
  write(path)
  gsub("\n", "", jsonlite::base64_enc(readBin(path, "raw", file.size(path))))
}
numbered <- `rownames<-`(trial, NULL)

named <- list(
  write.csv = function(f) write.csv(trial, f),
  write.csv2 = function(f) write.csv2(trial, f),
  write.table = function(f) write.table(trial, f),
  `write.table, decimal comma` = function(f) write.table(trial, f, dec = ","),
  `write.table, commas` = function(f) write.table(trial, f, sep = ","),
  `write.table, tabs` = function(f) write.table(trial, f, sep = "\t"),
  `write.table, tabs, no quotes` = function(f) write.table(trial, f, sep = "\t", quote = FALSE),
  `write.table, tabs, corner` = function(f) write.table(trial, f, sep = "\t", col.names = NA),
  `write.csv, empty NA, CRLF` = function(f) write.csv(trial, f, na = "", eol = "\r\n"),
  `write.csv, UTF-16LE` = function(f) write.csv(trial, f, fileEncoding = "UTF-16LE"),
  `write.csv, gzip` = function(f) write.csv(trial, gzfile(f)),
  saveRDS = function(f) saveRDS(trial, f),
  `saveRDS, xz` = function(f) saveRDS(trial, f, compress = "xz"),
  `saveRDS, bzip2` = function(f) saveRDS(trial, f, compress = "bzip2"),
  `saveRDS, ascii` = function(f) saveRDS(trial, f, ascii = TRUE),
  `saveRDS, version 2, plain` = function(f) saveRDS(trial, f, version = 2, compress = FALSE),
  save = function(f) save(helper, trial, file = f)
)
others <- list(
  numbered = function(f) write.csv(numbered, f),
  unnamed = function(f) write.csv2(trial, f, row.names = FALSE),
  latin1 = function(f) write.csv(trial, f, fileEncoding = "latin1"),
  printed = function(f) capture.output(print(head(mtcars[c("mpg", "wt")] |> `rownames<-`(NULL), 3)), file = f),
  typed = function(f) saveRDS(typed, f),
  nested = function(f) saveRDS(nested, f),
  two = function(f) save(trial, typed, file = f),
  vector = function(f) saveRDS(1:3, f),
  huge = function(f) saveRDS(data.frame(a = 1:2e9), f)
)
save_cases("files", list(named = lapply(named, written), others = lapply(others, written)))
