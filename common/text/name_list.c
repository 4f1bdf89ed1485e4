#include "common/text/name_list.h"

#include "common/text/utf8.h"

enum { SHOWN = 8, SHOWN_SIZE = 104 };

void name_list_add(struct name_list *list, const char *name)
{
    char shown[SHOWN_SIZE];
    utf8_excerpt(shown, sizeof shown, name);
    if (++list->count <= SHOWN)
        buffer_printf(&list->text, "%s\"%s\"", list->count > 1 ? ", " : "", shown);
    else if (list->count == SHOWN + 1)
        buffer_printf(&list->text, ", ...");
}

void name_list_free(struct name_list *list)
{
    buffer_free(&list->text);
    list->count = 0;
}
