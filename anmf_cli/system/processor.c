/* The widest vectors, in floats, that this processor has for the kernels. Any x86-64 can ask. */
__attribute__((target("no-avx,no-bmi"))) int widest_lanes(void) {
    if (!__builtin_cpu_supports("avx2")) return 0;
    if (!__builtin_cpu_supports("fma")) return 0;
    if (!__builtin_cpu_supports("bmi")) return 0;
    return __builtin_cpu_supports("avx512f") ? 16 : 8;
}

/* The checksum of the files that this was built from. See kernel_sources.py. */
const int sources = SOURCES;
