/* Text and progress bars for a terminal. */
#include <stdarg.h>
#include <unistd.h>

#include "clients/cli/cli.h"

enum { BAR_WIDTH = 30, MESSAGE_SIZE = 2048 };

#define ERASE_TO_END_OF_LINE "\033[K"

/* The bytes of the control character at `at`, or 0. U+0080 to U+009F take two in UTF-8. */
static int control_length(const unsigned char *at)
{
    if (at[0] < ' ' || at[0] == 0x7F)
        return 1;
    return at[0] == 0xC2 && at[1] >= 0x80 && at[1] <= 0x9F ? 2 : 0;
}

static bool starts_character(unsigned char byte)
{
    return (byte & 0xC0) != 0x80;
}

/* Labels are other people's text, and a terminal would obey the control codes in them. */
int print_text(FILE *out, const char *text)
{
    int characters = 0;
    const unsigned char *at = (const unsigned char *)text;
    while (*at) {
        if (starts_character(*at))
            characters++;
        int control = control_length(at);
        fputc(control ? '?' : *at, out);
        at += control ? control : 1;
    }
    return characters;
}

bool fail(invocation *call, int exit_code, const char *format, ...)
{
    char text[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    clear_progress();
    fputs("tuckerctl: ", stderr);
    print_text(stderr, text);
    fputc('\n', stderr);
    call->exit_code = exit_code;
    return false;
}

void draw_progress(const char *phase, double fraction, double error)
{
    if (!isatty(STDERR_FILENO))
        return;
    fputc('\r', stderr);
    if (fraction >= 0) {
        char bar[BAR_WIDTH + 1] = "";
        for (int i = 0; i < BAR_WIDTH; i++)
            bar[i] = i + 0.5 < fraction * BAR_WIDTH ? '#' : '-';
        fprintf(stderr, "[%s] %3.0f%% ", bar, 100 * fraction);
    }
    print_text(stderr, phase);
    if (error >= 0)
        fprintf(stderr, ", error %.4g", error);
    fputs(ERASE_TO_END_OF_LINE, stderr);
}

void clear_progress(void)
{
    if (isatty(STDERR_FILENO))
        fputs("\r" ERASE_TO_END_OF_LINE, stderr);
}
