#include "common/input/document.h"

#include <sys/stat.h>

json_t *document_load(const char *path, size_t max_bytes, struct error *error)
{
    struct stat status;
    if (stat(path, &status) == 0 && (size_t)status.st_size > max_bytes) {
        error_format(error, "%s: is larger than the limit of %zu MiB", path, max_bytes >> 20);
        return NULL;
    }
    json_error_t syntax;
    json_t *document = json_load_file(path, JSON_REJECT_DUPLICATES, &syntax);
    if (!document)
        error_format(error, "%s:%d:%d: %s", path, syntax.line, syntax.column, syntax.text);
    return document;
}
