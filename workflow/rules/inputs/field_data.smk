# The files of the Carlina census.

FIELD_FILES = {
    "growth": "CRLNAGRW.TXT",
    "died": "Carlina survive or died.txt",
    "flowered": "Carlina survive or flower.FRE",
}
FIELD_SHA256 = {
    "growth": "364eae3165ccfb66d0f56252778d48a1f148b722d8d4a2af754b6fa9409693e2",
    "died": "e4921bfc7f785cbdf68ee541978a900fa98083169ef91579d02aeacbea911ccb",
    "flowered": "9e548dfe7653652563bbd5aa21bd0747163dfd71358045218c9d1cdfe9389bd5",
}
DOWNLOADS = {table: f"results/carlina/census/{name}" for table, name in FIELD_FILES.items()}
BOOTSTRAPPED = {"childs2003": "carlina_constant", "childs2004": "carlina_year_types"}


def field_census():
    if not settings.field_data:
        stop("this target needs the Carlina census. Add: --config field_data=download (or a folder).")
    if settings.field_data == "download":
        return DOWNLOADS
    files = {table: Path(settings.field_data).expanduser() / name for table, name in FIELD_FILES.items()}
    for path in files.values():
        if not path.is_file():
            stop(f"config: field_data: there is no file '{path}'. Give the census folder, or 'download'.")
    return {table: user_file(path) for table, path in files.items()}


def local_field_files():
    """The census files that are the user's own, and not a download."""
    return [] if settings.field_data in (None, "", "download") else list(field_census().values())
