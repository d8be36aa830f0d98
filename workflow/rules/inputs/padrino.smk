# PADRINO's tables.


@stopping_at_bad_input()
def padrino_tables(wildcards):
    if not settings.padrino:
        stop("this target needs your own copy of PADRINO's tables. Add: --config padrino=FOLDER")
    return list(padrino_files(settings.padrino).values())
