# Makes the files in this folder, so that the tests need no R. Run `Rscript make.R` here; it needs the package bit64.
suppressMessages(library(bit64))
Sys.setenv(TZ = "Asia/Tokyo")

plants <- data.frame(
  tag = 1:4, site = c("Ås", "Ås", "Łąka", NA), size = c(1.234, NA, 1e-5, 1200), flowered = c(TRUE, NA, FALSE, TRUE),
  note = c('a 5" stem, "bent"', "", "why?", "two\nlines")
)
write.csv(plants, "plants.csv", row.names = FALSE)
write.table(plants, "spaces.txt")
write.table(plants[4:1, ], "commas.txt", sep = ",")
saveRDS(plants, "version2.rds", version = 2)
saveRDS(plants, "ascii.rds", ascii = TRUE)
saveRDS(plants, "hexadecimal.rds", ascii = NA)
writeBin(serialize(plants, NULL, xdr = FALSE), "little_endian.rds")
saveRDS(list(about = "Plants", plants = plants), "list.rds")

workspace <- new.env()
workspace$plants <- plants
workspace$fit <- glm(flowered ~ 1, binomial, plants)
workspace$compiled <- compiler::cmpfun(function(x, ...) for (i in x) function(y) i + y)
workspace$long_formula <- as.formula(paste("y ~", paste(rep("x", 1500), collapse = "+")), globalenv())
workspace$others <- list(as.raw(1:3), 1i, sum, `if`, .BaseNamespaceEnv, 1:2e9, new("externalptr"), expression(a))
workspace$lazy <- (function(x, ...) environment())(1 + 2, 3)
workspace$s4 <- setClass("Plot", representation(area = "numeric"))(area = 1)
for (i in 1:1100) workspace[[paste0("v", i)]] <- 0
save(list = ls(workspace), envir = workspace, file = "workspace.rda", compress = "xz")

kinds <- data.frame(
  long_tag = as.integer64(c("9007199254740993", "9007199254740992", NA)), count = as.integer64(c(0, 12, -1)),
  with_na_level = addNA(factor(c("b", NA, "a"))), numbers_as_text = as.character(c(10, NA, 2.5)),
  sorted = sort(c(3, 1, 2)), day = as.Date(c("2001-01-01", NA, "1969-12-31")), gap = as.difftime(1:3, units = "days")
)
kinds$scaled <- scale(1:3)
kinds$pair <- cbind(low = 1:3, high = 4:6)
kinds$inner <- data.frame(x = c("p", "q", "r"))
kinds$mixed <- list(1.5, "dead", NULL)
kinds$shapes <- list(1:2, sum, list(1))
kinds$bytes <- as.raw(1:3)
saveRDS(kinds, "kinds.rds")
saveRDS(cbind(plants, size = 4:1), "repeated.rds")

days <- c("2001-01-01", "2002-01-01", "2003-01-01")
times <- data.frame(
  auckland = as.POSIXct(days, "Pacific/Auckland"), berlin = as.POSIXct(days, "Europe/Berlin"),
  utc = as.POSIXct(days, "UTC"), local = as.POSIXct(days),
  honolulu_eve = as.POSIXct(paste0(2001:2003, "-12-31 23:00"), "Pacific/Honolulu")
)
times$bare <- .POSIXct(as.numeric(times$auckland))
times$bare_west <- .POSIXct(as.numeric(as.POSIXct(days, "America/Denver")))
times$fields <- as.POSIXlt(days, "Asia/Kolkata")
times$berlin_in_utc <- .POSIXct(as.numeric(times$berlin), "UTC")
saveRDS(times, "times.rds")

native <- rawToChar(as.raw(c(0xc5, 0x73)))  # Ås, as R on Windows kept it before version 4.2
latin1 <- native
Encoding(latin1) <- "latin1"
writeBin(serialize(data.frame(native, latin1), NULL, version = 2), "windows.rds")
