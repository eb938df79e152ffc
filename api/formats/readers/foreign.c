/* Formats that people try and that we do not read, each with the line that converts it. */
#include "api/formats/readers/readers.h"

#define MAGIC(text)                                                                                \
    {                                                                                              \
        text, sizeof(text) - 1                                                                     \
    }
#define FROM_EXCEL                                                                                 \
    "python -c \"import pandas; pandas.read_excel('data.xlsx').to_csv('data.csv', index=False)\""
#define FROM_HDF5                                                                                  \
    "python -c \"import h5py, numpy; numpy.save('data.npy', h5py.File('data.h5')['NAME'][()])\""

enum { TAR_MAGIC_AT = 257 };

static const struct {
    span magic;
    const char *name;
    const char *conversion;
} FOREIGN[] = {
    {MAGIC("MATLAB 5.0 MAT"), "a MATLAB file",
     "in MATLAB with Tensor Toolbox: load('data.mat'); export_data(X, 'data.tns')"},
    {MAGIC("MATLAB 7.3 MAT"), "a MATLAB file in HDF5", FROM_HDF5},
    {MAGIC("\x89HDF\r\n"), "an HDF5 file", FROM_HDF5},
    {MAGIC("ARROW1\0"), "an Arrow file",
     "python -c \"import pandas; pandas.read_feather('data.arrow').to_csv('data.csv', "
     "index=False)\""},
    {MAGIC("\xD0\xCF\x11\xE0"), "an Excel workbook", FROM_EXCEL},
    {MAGIC("SQLite format 3\0"), "an SQLite database",
     "sqlite3 -csv -header data.db 'SELECT * FROM NAME' > data.csv"},
};

static bool refuse_format(reader *r, const char *name, const char *conversion)
{
    return problem_set(r->why, 415, "unsupported_format",
                       "this is %s, which is not read here. Convert it: %s", name, conversion);
}

bool refuse_spreadsheet(reader *r)
{
    return refuse_format(r, "an Excel or OpenDocument workbook", FROM_EXCEL);
}

bool check_not_foreign(reader *r, span head)
{
    for (size_t i = 0; i < COUNT_OF(FOREIGN); i++) {
        span magic = FOREIGN[i].magic;
        if (head.length >= magic.length && memcmp(head.text, magic.text, magic.length) == 0)
            return refuse_format(r, FOREIGN[i].name, FOREIGN[i].conversion);
    }
    if (head.length > TAR_MAGIC_AT && span_starts(span_after(head, TAR_MAGIC_AT), "ustar") &&
        memchr(head.text, '\0', TAR_MAGIC_AT))
        return refuse_format(r, "a tar archive", "tar -xOf FILE NAME | gzip > data.gz");
    return true;
}
