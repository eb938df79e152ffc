#include <unistd.h>

#include "clients/cli/cli.h"

enum { BAR_WIDTH = 30 };

/* Labels are other people's text, and a terminal would obey the control codes in them. */
int print_text(FILE *out, const char *text)
{
    int characters = 0;
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        bool wide_control = at[0] == 0xC2 && at[1] >= 0x80 && at[1] < 0xA0;
        characters += (*at & 0xC0) != 0x80;
        fputc(wide_control || *at < ' ' || *at == 0x7F ? '?' : *at, out);
        at += wide_control;
    }
    return characters;
}

void draw_progress(const char *phase, double fraction, double error)
{
    if (!isatty(STDERR_FILENO))
        return;
    char bar[BAR_WIDTH + 1] = "";
    for (int i = 0; i < BAR_WIDTH; i++)
        bar[i] = i + 0.5 < fraction * BAR_WIDTH ? '#' : '-';
    fprintf(stderr, "\r[%s] %3.0f%% ", bar, 100 * fraction);
    print_text(stderr, phase);
    if (error >= 0)
        fprintf(stderr, ", error %.4g", error);
    fputs("\033[K", stderr);
}

void clear_progress(void)
{
    if (isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
}
