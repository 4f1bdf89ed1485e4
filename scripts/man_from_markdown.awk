# Turns a page of the manual into a man page, so that its text is written once.
#
#   awk -v name=sensord-scenario -v section=5 -v about="..." -v version=... -v date=... -f THIS PAGE.md
#
# It knows the Markdown that docs/scenario.md uses: headings, paragraphs, lists, fenced code,
# tables, `code` and links. A table becomes a list of its rows, each under its first cell.

function escape(text,    parts, count, i) {
    count = split(text, parts, "\\")
    text = parts[1]
    for (i = 2; i <= count; i++)
        text = text "\\e" parts[i]
    return text
}

# A link to another page keeps its words, and names that page after them.
function unlink(text,    done, link, page) {
    done = ""
    while (match(text, /\[[^][]*\]\([^)]*\)/)) {
        link = substr(text, RSTART + 1, RLENGTH - 2)
        done = done substr(text, 1, RSTART - 1) substr(link, 1, index(link, "](") - 1)
        text = substr(text, RSTART + RLENGTH)
        page = substr(link, index(link, "](") + 2)
        sub(/#.*/, "", page)
        if (page != "")
            done = done " (" page ")"
    }
    return done text
}

function prose(text,    parts, count, i) {
    gsub(/\\\|/, "|", text)
    count = split(escape(unlink(text)), parts, "`")
    text = ""
    for (i = 1; i <= count; i++)
        if (i % 2)
            text = text parts[i]
        else
            text = text "\\fB" parts[i] "\\fR"
    sub(/^ +/, "", text)
    return "\\&" text
}

function cells_of(line, cells) {
    return split(substr(line, 2, length(line) - 2), cells, / \|/)
}

function table_row(line,    cells, count, i, notes) {
    count = cells_of(line, cells)
    notes = ""
    for (i = 2; i < count - 1; i++)
        if (cells[i] ~ /[^ ]/)
            notes = notes " (" substr(headings[i], 2) ":" cells[i] ")"
    print ".TP"
    print prose(cells[1] notes)
    print prose(cells[count - 1])
}

BEGIN {
    print ".\\\" -*- coding: UTF-8 -*-"
    printf ".TH %s %s \"%s\" \"sensord %s\"\n", toupper(name), section, date, version
    printf ".SH NAME\n%s \\- %s\n", name, about
}

/^```/ {
    in_code = !in_code
    print(in_code ? ".PP\n.nf" : ".fi")
    next
}
in_code { print "\\&" escape($0); next }

/^#/ {
    title = $0
    sub(/^#+ /, "", title)
    if (/^# /)
        print ".SH DESCRIPTION"
    else
        print ".SS " prose(title)
    after_heading = 1
    next
}

/^$/ { new_paragraph = 1; next }

/^\|/ {
    if (new_paragraph)
        cells_of($0 "|", headings)
    else if (!/^\|-/)
        table_row($0 "|")
    new_paragraph = after_heading = 0
    next
}

{
    if (sub(/^- /, ""))
        print ".IP \\(bu 2"
    else if (new_paragraph && !after_heading)
        print ".PP"
    new_paragraph = after_heading = 0
    print prose($0)
}

END {
    print ".SH SEE ALSO"
    print "\\fBsensorctl\\fR(1), \\fBcoordd\\fR(8), \\fBplantd\\fR(8), \\fBsensord\\fR(8)"
    print ".PP\nThe pages named in brackets are installed in \\fBshare/doc/sensord/docs\\fR."
}
