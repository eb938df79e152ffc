#include "api/handlers/operations/openapi.h"

__asm__(".pushsection .rodata\n"
        ".globl OPENAPI_DOCUMENT\n"
        "OPENAPI_DOCUMENT:\n"
        ".incbin \"api/openapi.json\"\n"
        ".byte 0\n"
        ".popsection\n");

bool get_openapi(const request *in, reply *out, problem *why)
{
    (void)in;
    return reply_file(out, "application/json", OPENAPI_DOCUMENT, why);
}
