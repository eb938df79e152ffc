/* The linker sends the library's allocations here, to be counted and made to fail. */
#include <errno.h>
#include <stdatomic.h>

#include "tests/unit/core/support.h"

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
int __real_posix_memalign(void **memory, size_t alignment, size_t size);
void __real_free(void *memory);

static atomic_long until_failure; /* the allocation that takes this to 0 fails */
static atomic_long live;

static bool fails_now(void)
{
    return --until_failure == 0;
}

static void *counted(void *memory)
{
    live += memory != NULL;
    return memory;
}

void *__wrap_malloc(size_t size)
{
    return fails_now() ? NULL : counted(__real_malloc(size));
}

void *__wrap_calloc(size_t count, size_t size)
{
    return fails_now() ? NULL : counted(__real_calloc(count, size));
}

void *__wrap_realloc(void *memory, size_t size)
{
    if (!memory)
        return __wrap_malloc(size);
    return fails_now() ? NULL : __real_realloc(memory, size);
}

int __wrap_posix_memalign(void **memory, size_t alignment, size_t size)
{
    const int result = fails_now() ? ENOMEM : __real_posix_memalign(memory, alignment, size);
    live += result == 0;
    return result;
}

void __wrap_free(void *memory)
{
    live -= memory != NULL;
    __real_free(memory);
}

/* AddressSanitizer turns the reuse of blocks off, so a sweep allocates the same ones again and
 * again. There the steps between failures grow slowly; the plain build tries every one. */
static long next_failure(long failing)
{
#ifdef __SANITIZE_ADDRESS__
    return failing + 1 + failing / 200;
#else
    return failing + 1;
#endif
}

void assert_survives_allocation_failures(tkr_status (*attempt)(void *context), void *context)
{
    for (long failing = 1;; failing = next_failure(failing)) {
        const long before = live;
        until_failure = failing;
        const tkr_status status = attempt(context);
        const bool reached = until_failure <= 0;
        until_failure = 0;
        assert_int_equal(live, before);
        assert_int_equal(status, reached ? TKR_NO_MEMORY : TKR_OK);
        if (!reached) {
            assert_true(failing > 1);
            return;
        }
    }
}

typedef struct {
    const tkr_tensor *tensor;
    const tkr_options *options;
} request;

static tkr_status attempt_decompose(void *context)
{
    const request *r = context;
    tkr_model model;
    tkr_error error;
    const tkr_status status = tkr_decompose(r->tensor, r->options, &model, &error);
    if (status == TKR_OK)
        tkr_model_free(&model);
    else
        assert_true(model.order == 0 && error.message[0] != '\0');
    return status;
}

void assert_decompose_survives_allocation_failures(const tkr_tensor *tensor,
                                                   const tkr_options *options)
{
    assert_survives_allocation_failures(attempt_decompose, &(request){tensor, options});
}
