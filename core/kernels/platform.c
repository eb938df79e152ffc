/* What this processor and this BLAS offer. */
#include <cblas.h>
#include <omp.h>

#include "core/kernels/rough.h"
#include "core/tkrylov.h"

#ifdef __x86_64__
#include <pmmintrin.h>

unsigned tkr_flush_subnormals(void)
{
    const unsigned before = _mm_getcsr();
    _mm_setcsr(before | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);
    return before;
}

void tkr_restore_subnormals(unsigned before)
{
    _mm_setcsr(before);
}
#else
/* Other processors compute with subnormal numbers at full speed. */
unsigned tkr_flush_subnormals(void)
{
    return 0;
}

void tkr_restore_subnormals(unsigned before)
{
    (void)before;
}
#endif

const tkr_kernels *tkr_best_kernels(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl");
        return wide ? &tkr_avx512_kernels : &tkr_avx2_kernels;
    }
#endif
    return &tkr_portable_kernels;
}

tkr_platform tkr_describe_platform(void)
{
    const int threading = openblas_get_parallel();
    return (tkr_platform){
        .vector_kernels = tkr_best_kernels()->name,
        .blas_config = openblas_get_config(),
        .blas_kernel = openblas_get_corename(),
        .blas_threading = threading == OPENBLAS_OPENMP   ? "openmp"
                          : threading == OPENBLAS_THREAD ? "pthread"
                                                         : "serial",
        .threads = omp_get_max_threads(),
    };
}

void tkr_use_serial_blas(void)
{
    if (openblas_get_parallel() == OPENBLAS_THREAD)
        openblas_set_num_threads(1);
}
