// The program starts itself again, with these arguments.
__attribute__((constructor)) static void supply_arguments(void) {
    char *words[sizeof arguments / sizeof *arguments];
    if (getenv("SHAPEPROOF_HAS_ARGUMENTS")) return;
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) words[i] = (char *)arguments[i].bytes;
    setenv("SHAPEPROOF_HAS_ARGUMENTS", "1", 1);
    execv("/proc/self/exe", words);
}

