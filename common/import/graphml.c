/* GraphML, as networkx, igraph, Gephi and yEd write it, through expat. */
#include <errno.h>
#include <expat.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/buffer.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/limits.h"
#include "common/import/sources.h"
#include "common/text/cell.h"

enum { CHUNK_BYTES = 1 << 16, MOST_BYTES = 1 << 30, MOST_DEPTH = 100, NAMESPACE_END = '\n' };

/* What a node's <data> may hold that is of use. */
enum meaning { MEANS_NOTHING, MEANS_NAME, MEANS_X, MEANS_Y };

struct node {
    char *name;
    double x, y;
};

struct reader {
    XML_Parser parser;
    struct error *error;
    bool failed;
    struct roster *roster; /* By the nodes' ids. */
    struct node *nodes;    /* Per sensor of the roster. */
    json_t *meanings;      /* By the id of a <key>. */
    unsigned depth, graphs;
    struct buffer ends;           /* Two ids for each edge, which may come before its nodes. */
    long node_at[MOST_DEPTH + 1]; /* Per open element: the node that it is, or -1. */
    enum meaning meaning;         /* Of the <data> that is open. */
    struct buffer text;
};

static const char *attribute(const char **attributes, const char *name)
{
    for (; *attributes; attributes += 2)
        if (!strcmp(*attributes, name))
            return attributes[1];
    return "";
}

static void declare_key(struct reader *reader, const char **attributes)
{
    static const char *const words[][4] = {[MEANS_NAME] = {"name", "label", NULL},
                                           [MEANS_X] = {"x", "longitude", "lon", NULL},
                                           [MEANS_Y] = {"y", "latitude", "lat", NULL}};
    for (int meaning = MEANS_NAME; meaning <= MEANS_Y; meaning++)
        if (cell_is_one_of(attribute(attributes, "attr.name"), words[meaning]))
            json_object_set_new(reader->meanings, attribute(attributes, "id"),
                                json_integer(meaning));
}

static bool declare_node(struct reader *reader, const char **attributes)
{
    uint32_t index = reader->roster->count;
    if (!roster_add(reader->roster, attribute(attributes, "id"), reader->error))
        return error_wrap(reader->error, "a node's id");
    reader->nodes[index] = (struct node){.x = NAN, .y = NAN};
    reader->node_at[reader->depth] = index;
    return true;
}

static bool declare_edge(struct reader *reader, const char **attributes)
{
    const char *source = attribute(attributes, "source"), *target = attribute(attributes, "target");
    if (!*source || !*target)
        return error_set(reader->error, "an edge needs a source and a target");
    buffer_add(&reader->ends, source, strlen(source) + 1);
    buffer_add(&reader->ends, target, strlen(target) + 1);
    return true;
}

static bool open_element(struct reader *reader, const char *name, const char **attributes)
{
    if (reader->depth == MOST_DEPTH)
        return error_set(reader->error, "elements are nested more than %d deep", MOST_DEPTH);
    bool in_node = reader->node_at[reader->depth] >= 0;
    reader->node_at[++reader->depth] = -1;
    reader->meaning = MEANS_NOTHING;
    const char *local = strrchr(name, NAMESPACE_END);
    bool foreign = local && !strstr(name, "graphml.graphdrawing.org");
    local = local ? local + 1 : name;
    if (reader->depth == 1 && strcmp(local, "graphml") != 0)
        return error_set(reader->error, "is XML, but not GraphML: it starts with <%.40s>", local);
    if (foreign)
        return true;
    if (!strcmp(local, "graph") && reader->depth == 2 && reader->graphs++)
        return error_set(reader->error, "a second graph starts here; keep one");
    if (!strcmp(local, "hyperedge"))
        return error_set(reader->error,
                         "a hyperedge cannot be a link; write an edge for each pair");
    if (!strcmp(local, "node"))
        return declare_node(reader, attributes);
    if (!strcmp(local, "edge"))
        return declare_edge(reader, attributes);
    if (!strcmp(local, "key"))
        declare_key(reader, attributes);
    if (!strcmp(local, "data") && in_node) {
        reader->meaning = (enum meaning)json_integer_value(
            json_object_get(reader->meanings, attribute(attributes, "key")));
        buffer_free(&reader->text);
    }
    return true;
}

static void stop(struct reader *reader)
{
    reader->failed = true;
    XML_StopParser(reader->parser, XML_FALSE);
}

static void on_start(void *context, const char *name, const char **attributes)
{
    struct reader *reader = context;
    if (!reader->failed && !open_element(reader, name, attributes))
        stop(reader);
}

static void on_text(void *context, const char *text, int length)
{
    struct reader *reader = context;
    if (reader->meaning != MEANS_NOTHING)
        buffer_add(&reader->text, text, (size_t)length);
}

static void on_end(void *context, const char *name)
{
    (void)name;
    struct reader *reader = context;
    if (reader->failed)
        return;
    reader->depth--;
    if (reader->meaning == MEANS_NOTHING)
        return;
    struct node *node = &reader->nodes[reader->node_at[reader->depth]];
    if (reader->meaning != MEANS_NAME)
        cell_parse(buffer_text(&reader->text), reader->meaning == MEANS_X ? &node->x : &node->y);
    else if (!node->name)
        node->name = memory_format("%s", buffer_text(&reader->text));
    reader->meaning = MEANS_NOTHING;
}

/* GraphML needs no entities of its own, and they can name files or multiply without end. */
static void on_doctype(void *context, const char *name, const char *system, const char *public,
                       int has_subset)
{
    (void)name, (void)system, (void)public;
    struct reader *reader = context;
    if (!has_subset)
        return;
    error_format(reader->error, "declarations inside a DOCTYPE are not read; remove them");
    stop(reader);
}

static bool parse(struct reader *reader, FILE *file, const char *path)
{
    XML_SetUserData(reader->parser, reader);
    XML_SetElementHandler(reader->parser, on_start, on_end);
    XML_SetCharacterDataHandler(reader->parser, on_text);
    XML_SetStartDoctypeDeclHandler(reader->parser, on_doctype);
    char chunk[CHUNK_BYTES];
    for (size_t total = 0; total < MOST_BYTES; total += sizeof chunk) {
        size_t length = fread(chunk, 1, sizeof chunk, file);
        if (ferror(file))
            return error_set(reader->error, "%s: %s", path, strerror(errno));
        if (XML_Parse(reader->parser, chunk, (int)length, length < sizeof chunk) != XML_STATUS_OK) {
            if (!reader->failed)
                error_format(reader->error, "is not GraphML: %s",
                             XML_ErrorString(XML_GetErrorCode(reader->parser)));
            return error_wrap(reader->error, "%s:%lu", path,
                              (unsigned long)XML_GetCurrentLineNumber(reader->parser));
        }
        if (length < sizeof chunk)
            return true;
    }
    return error_set(reader->error, "%s: is larger than the limit of %d bytes", path, MOST_BYTES);
}

/* Names take the place of ids only if every node has one of its own. */
static void adopt_names(const struct reader *reader, const char *path)
{
    struct roster named = {0}, *roster = reader->roster;
    struct error unusable;
    bool any = false, all = true;
    for (uint32_t i = 0; i < roster->count; i++) {
        const char *name = reader->nodes[i].name;
        any |= name != NULL;
        all = all && name && roster_add(&named, name, &unusable);
    }
    if (all)
        roster_rename(roster, &named);
    else if (any)
        log_note("%s: some nodes' labels are missing or repeated, so their ids are used", path);
    roster_free(&named);
}

static void adopt_points(const struct reader *reader)
{
    struct roster *roster = reader->roster;
    for (uint32_t i = 0; i < roster->count; i++)
        if (!(fabs(reader->nodes[i].x) + fabs(reader->nodes[i].y) < 1e100))
            return;
    roster->points = memory_new(roster->count, sizeof *roster->points);
    for (uint32_t i = 0; i < roster->count; i++)
        roster->points[i] = (struct point){.x = reader->nodes[i].x, .y = reader->nodes[i].y};
}

static bool link_nodes(const struct reader *reader, const char *path)
{
    struct roster *roster = reader->roster;
    uint32_t nodes = roster->count;
    unsigned long self_loops = 0;
    for (size_t at = 0; at < reader->ends.length;) {
        uint32_t ends[2];
        for (int end = 0; end < 2; end++) {
            const char *id = reader->ends.text + at;
            at += strlen(id) + 1;
            if (!roster_sensor(roster, id, &ends[end], reader->error) || ends[end] >= nodes)
                return error_set(reader->error, "an edge leads to \"%.100s\", which is not a node",
                                 id);
        }
        self_loops += ends[0] == ends[1];
        if (ends[0] != ends[1] && !roster_link(roster, ends[0], ends[1], reader->error))
            return false;
    }
    if (self_loops)
        log_warning("%s: ignoring %lu links from a sensor to itself", path, self_loops);
    return true;
}

static bool finish(const struct reader *reader, const char *path)
{
    if (reader->roster->count == 0)
        return error_set(reader->error, "%s: the graph has no nodes", path);
    if (!link_nodes(reader, path))
        return error_wrap(reader->error, "%s", path);
    adopt_names(reader, path);
    adopt_points(reader);
    return true;
}

bool graphml_read(struct roster *roster, const char *path, struct error *error)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return error_set(error, "%s: %s", path, strerror(errno));
    struct reader reader = {.parser = XML_ParserCreateNS(NULL, NAMESPACE_END),
                            .error = error,
                            .roster = roster,
                            .nodes = memory_new(LIMIT_NODES, sizeof(struct node)),
                            .meanings = json_object(),
                            .node_at = {-1}};
    bool good = (reader.parser || error_set(error, "%s: there is not enough memory", path)) &&
                parse(&reader, file, path) && finish(&reader, path);
    for (uint32_t i = 0; i < roster->count; i++)
        free(reader.nodes[i].name);
    free(reader.nodes);
    json_decref(reader.meanings);
    buffer_free(&reader.text);
    buffer_free(&reader.ends);
    XML_ParserFree(reader.parser);
    fclose(file);
    return good;
}
