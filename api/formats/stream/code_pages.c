#include "api/formats/stream/code_pages.h"

#include <iconv.h>
#include <stdlib.h>
#include <uchardet/uchardet.h>

typedef struct {
    const char *detected; /* uchardet's name */
    const char *name;     /* the Windows superset, where files mostly come from */
    bool is_latin;
} code_page;

/* uchardet's other answers are mostly mistakes on short texts. */
static const code_page CODE_PAGES[] = {
    {"WINDOWS-1250", "Windows-1250", true},
    {"ISO-8859-2", "ISO-8859-2", true},
    {"ISO-8859-9", "Windows-1254", true},
    {"WINDOWS-1257", "Windows-1257", true},
    {"ISO-8859-13", "Windows-1257", true},
    {"WINDOWS-1258", "Windows-1258", true},
    {"WINDOWS-1251", "Windows-1251", false},
    {"MAC-CYRILLIC", "Windows-1251", false},
    {"KOI8-R", "KOI8-R", false},
    {"IBM866", "IBM866", false},
    {"ISO-8859-5", "ISO-8859-5", false},
    {"WINDOWS-1253", "Windows-1253", false},
    {"ISO-8859-7", "Windows-1253", false},
    {"WINDOWS-1255", "Windows-1255", false},
    {"ISO-8859-8", "Windows-1255", false},
    {"WINDOWS-1256", "Windows-1256", false},
    {"ISO-8859-6", "ISO-8859-6", false},
    {"TIS-620", "Windows-874", false},
    {"ISO-8859-11", "Windows-874", false},
    {"SHIFT_JIS", "CP932", false},
    {"EUC-JP", "EUC-JP", false},
    {"GB18030", "GB18030", false},
    {"BIG5", "Big5", false},
    {"UHC", "CP949", false},
    {"EUC-KR", "CP949", false},
};

static bool is_high(char c)
{
    return c & 0x80;
}

/* In Shift JIS and Big5 a character's second byte may be any from @ on. */
static bool is_in_word(char c)
{
    return (unsigned char)c >= '@';
}

void collect_foreign_words(foreign_words *words, span text)
{
    for (size_t at = 0; at < text.length; at++) {
        if (!is_high(text.text[at]))
            continue;
        size_t start = at;
        while (start > 0 && is_in_word(text.text[start - 1]))
            start--;
        while (at < text.length && is_in_word(text.text[at]))
            at++;
        const size_t room = sizeof words->text - words->length;
        if (room < 2)
            return;
        const size_t length = at - start < room ? at - start : room - 1;
        memcpy(words->text + words->length, text.text + start, length);
        words->length += length;
        words->text[words->length++] = ' ';
    }
}

bool is_mostly_utf8(const foreign_words *words)
{
    enum { VALID_FOR_EACH_STRAY = 5 };
    size_t valid = 0;
    size_t strays = 0;
    for (size_t at = 0; at < words->length;) {
        const size_t length = utf8_character_length(words->text + at, words->length - at);
        valid += length > 1 ? length : 0;
        strays += length == 0;
        at += length > 0 ? length : 1;
    }
    return valid >= VALID_FOR_EACH_STRAY * strays;
}

/* In Latin script, accented letters stand alone among plain ones, or at most in twos. */
static bool is_latin(const foreign_words *words)
{
    const char *text = words->text;
    size_t high = 0;
    size_t in_threes = 0;
    for (size_t at = 0; at < words->length; at++) {
        high += is_high(text[at]);
        in_threes += at >= 2 && is_high(text[at]) && is_high(text[at - 1]) &&
                     is_high(text[at - 2]) && text[at] != text[at - 1];
    }
    return 5 * in_threes < high || in_threes == 0;
}

/* Whether Windows-1252 would put a sign such as £ or ³, or a rare letter, before a letter. */
static bool is_odd_as_western(const foreign_words *words)
{
    static const char ODD[] = "\x81\x8A\x8D\x8E\x8F\x90\x9A\x9D\x9E\x9F\xA3\xA5\xA6\xA9\xAF\xB1\xB3"
                              "\xB6\xB9\xBC\xBE\xDD\xDE\xF0\xFD\xFE";
    const char *text = words->text;
    for (size_t at = 0; at + 1 < words->length; at++) {
        const bool inside = at > 0 && is_letter(text[at - 1]);
        const bool inverted_question = text[at] == '\xBF' && inside;
        if ((inverted_question || (is_high(text[at]) && strchr(ODD, text[at]))) &&
            is_in_word(text[at + 1]))
            return true;
    }
    return false;
}

static const code_page *detect(const foreign_words *words)
{
    const code_page *found = NULL;
    uchardet_t detector = uchardet_new();
    if (uchardet_handle_data(detector, words->text, words->length) == 0) {
        uchardet_data_end(detector);
        for (size_t i = 0; i < COUNT_OF(CODE_PAGES); i++) {
            if (strcmp(uchardet_get_charset(detector), CODE_PAGES[i].detected) == 0)
                found = &CODE_PAGES[i];
        }
    }
    uchardet_delete(detector);
    return found;
}

static bool can_decode(const char *encoding, const foreign_words *words)
{
    /* The last word may have been cut within a character. */
    span text = {words->text, words->length};
    const char *last_blank = memrchr(text.text, ' ', text.length - 1);
    if (words->length + 2 > sizeof words->text)
        text.length = last_blank ? (size_t)(last_blank - text.text) : 0;
    char *copy = decoded_copy(encoding, text);
    const bool decoded = copy != NULL;
    free(copy);
    return decoded;
}

const char *guess_code_page(const reader *r, const foreign_words *words)
{
    const char *usual = r->options.usual_encoding;
    if (usual && !span_starts(span_of(usual), "utf") && can_decode(usual, words))
        return usual;
    const bool latin = is_latin(words);
    const bool western = latin && can_decode(WESTERN_CODE_PAGE, words);
    if (western && !is_odd_as_western(words))
        return WESTERN_CODE_PAGE;
    const code_page *found = detect(words);
    if (found && (found->is_latin ? latin : !western) && can_decode(found->name, words))
        return found->name;
    return western ? WESTERN_CODE_PAGE : NULL;
}

bool report_code_page(reader *r, const char *name, int64_t line)
{
    if (!settle(r, "encoding", name))
        return false;
    return warn(r, "line %" PRId64 " is not UTF-8, so the text was read as %s; see encoding=", line,
                name);
}

char *decoded_copy(const char *encoding, span text)
{
    enum { MOST_BYTES_FROM_ONE = 4 };
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return NULL;
    size_t room = MOST_BYTES_FROM_ONE * text.length;
    char *copy = calloc(room + 1, 1);
    char *from = (char *)text.text;
    char *to = copy;
    /* The second call gives up a letter that was held back for an accent. */
    if (copy && (iconv(converter, &from, &text.length, &to, &room) == (size_t)-1 ||
                 iconv(converter, NULL, NULL, &to, &room) == (size_t)-1)) {
        free(copy);
        copy = NULL;
    }
    iconv_close(converter);
    return copy;
}
