#include "common/import/vocabulary.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/recording/columns.h"

enum { MOST_WORDS = 16, WORD_SIZE = 24 };

/* Each list has its words between spaces. */
#define TIME_WORDS                                                                                 \
    " time timestamp stamp date datetime ts epoch unix unixtime utc local zeit datum uhrzeit "     \
    "zeitstempel fecha hora heure last changed updated created recorded received measured at "     \
    "elapsed millis seconds "
#define ID_WORDS " id name no nr num number code key serial address addr uuid friendly "
#define SENSOR_WORDS                                                                               \
    " sensor device dev node mote station entity channel tag topic mac eui deveui devid sensorid " \
    "deviceid nodeid moteid stationid series" ID_WORDS
#define PLACE_WORDS " probe location site room host source logger meter point zone"
#define QUANTITY_WORDS                                                                             \
    " field quantity variable parameter param metric measurement measure type property unit "      \
    "units of name "
#define VALUE_WORDS " value val state reading wert valor valeur "
#define HOUSEKEEPING_WORDS                                                                         \
    " battery batt bat battv vbat vbatt vcc vdd batterie rssi snr lqi linkquality ptemp panel "    \
    "uptime heap lat lon lng latitude longitude status flag flags qc quality crc checksum note "   \
    "notes comment comments remark seq sequence fcnt counter firmware version unnamed setpoint "
#define SUMMARY_WORDS                                                                              \
    " mean avg average median min max minimum maximum std stdev stddev sum total mittelwert "
#define COUNTER_WORDS " record rec row index idx entry count sample packet table result" ID_WORDS

struct synonyms {
    const char *name, *words;
};

static const struct synonyms kinds[] = {
    {"dew_point", " dew dewpoint dewp "},
    {"direction", " dir direction wd wdir winddir heading bearing azimuth angle yaw richtung "},
    {"temperature", " temp temperature temperatur temperatura tmp tair airtc "},
    {"humidity", " rh hum humid humidity feuchte luftfeuchte luftfeuchtigkeit humedad "},
    {"pressure", " pres press pressure baro druck luftdruck "},
    {"moisture", " moisture vwc "},
    {"speed", " speed ws wspd windspeed "},
    {"light", " light lux illuminance "},
    {"voltage", " volt volts voltage "},
    {"power", " power "},
    {"co2", " co2 "},
    {"no2", " no2 "},
    {"pm25", " pm25 "},
    {"pm10", " pm10 "},
};

static const struct synonyms units[] = {
    {"°C", " c °c ºc ℃ degc celsius "},
    {"°F", " f °f ℉ degf fahrenheit "},
    {"K", " k kelvin "},
    {"%", " % pct percent %rh "},
    {"hPa", " hpa mbar "},
    {"kPa", " kpa "},
    {"Pa", " pa "},
    {"bar", " bar "},
    {"psi", " psi "},
    {"V", " v volts "},
    {"mV", " mv "},
    {"W", " w "},
    {"kW", " kw "},
    {"ppm", " ppm "},
    {"ppb", " ppb "},
    {"m/s", " m/s "},
    {"km/h", " km/h kmh "},
    {"°", " ° deg degrees "},
    {"rad", " rad "},
};

static const char *const date_parts[PART_NONE] = {
    " year yr yyyy yy jahr ", " month mon mo mm monat ", " day dd dy tag ", " doy jday yday ",
    " hour hr hh stunde ",    " minute min mi mn ",      " second sec ss "};

struct words {
    char list[MOST_WORDS][WORD_SIZE];
    size_t count;
};

static bool is_among(const char *word, const char *list)
{
    char padded[WORD_SIZE + 2];
    snprintf(padded, sizeof padded, " %.*s ", WORD_SIZE - 1, word);
    return strstr(list, padded);
}

static bool is_letter(char c)
{
    return isalpha((unsigned char)c) || (unsigned char)c >= 0x80 || c == '%';
}

/* The length of a name such as CO2 or PM2.5, whose digits number no sensor; or 0. */
static size_t formula_length(const char *text)
{
    static const char *const formulas[] = {"co2", "no2", "pm25", "pm2.5", "pm2_5", "pm10"};
    for (size_t i = 0; i < COUNT_OF(formulas); i++) {
        size_t length = strlen(formulas[i]);
        if (!strncasecmp(text, formulas[i], length) && !isdigit((unsigned char)text[length]))
            return length;
    }
    return 0;
}

/* A word ends where letters and digits meet, and where camelCase has a capital. */
static size_t word_length(const char *text)
{
    size_t length = formula_length(text);
    if (length || !is_letter(*text))
        return length ? length : strspn(text, "0123456789");
    for (length = 1; is_letter(text[length]); length++)
        if (length > 1 && islower((unsigned char)text[length - 1]) &&
            isupper((unsigned char)text[length]))
            break;
    return length;
}

static struct words split(const char *text)
{
    struct words words = {0};
    while (*text && words.count < MOST_WORDS) {
        size_t length = word_length(text), used = 0;
        for (size_t i = 0; i < length && used + 1 < WORD_SIZE; i++)
            if (text[i] != '.' && text[i] != '_')
                words.list[words.count][used++] = (char)tolower((unsigned char)text[i]);
        words.count += length > 0;
        text += MAX_OF(length, 1);
    }
    return words;
}

static size_t count_among(const struct words *words, const char *list)
{
    size_t count = 0;
    for (size_t i = 0; i < words->count; i++)
        count += is_among(words->list[i], list);
    return count;
}

static bool all_among(const struct words *words, const char *list)
{
    return words->count && count_among(words, list) == words->count;
}

const char *vocabulary_unit(const char *text)
{
    char word[WORD_SIZE] = "";
    for (size_t used = 0; *text && used + 1 < WORD_SIZE; text++)
        if (!strchr(" _()[]", *text))
            word[used++] = (char)tolower((unsigned char)*text);
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (is_among(word, units[i].words))
            return units[i].name;
    return "";
}

static const char *find_kind(const struct words *words)
{
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (count_among(words, kinds[i].words))
            return kinds[i].name;
    return "";
}

static const char *find_unit(const char *heading, const struct words *words)
{
    const char *bracket = strpbrk(heading, "([");
    if (bracket && *vocabulary_unit(bracket))
        return vocabulary_unit(bracket);
    if (words->count < 2)
        return "";
    /* In "probe_c" the letter tells the probe from others; in "t1_C" the number does that. */
    const char *last = words->list[words->count - 1];
    if (!last[1] && *last != '%' && !strpbrk(heading, "0123456789"))
        return "";
    return vocabulary_unit(last);
}

/* Sensors of one kind are told apart by numbers, or failing those by single letters. */
static void find_stem(struct meaning *meaning, const struct words *words)
{
    bool numbered = false;
    for (size_t i = 0; i < words->count; i++)
        numbered |= isdigit((unsigned char)words->list[i][0]) != 0;
    for (size_t i = 0; i < words->count; i++) {
        const char *word = words->list[i];
        size_t used = strlen(meaning->stem);
        if (numbered ? isdigit((unsigned char)*word) : !word[1]) {
            for (; *word; word++)
                meaning->number = 31 * meaning->number + (unsigned char)*word;
        } else if (used + strlen(word) + 2 <= sizeof meaning->stem) {
            snprintf(meaning->stem + used, sizeof meaning->stem - used, "%s%s", used ? "_" : "",
                     word);
        }
    }
}

struct meaning vocabulary_read(const char *heading)
{
    struct words words = split(heading);
    struct meaning meaning = {
        .time = columns_is_label(heading) || all_among(&words, TIME_WORDS),
        .sensor = all_among(&words, SENSOR_WORDS),
        .place = all_among(&words, PLACE_WORDS SENSOR_WORDS),
        .quantity = all_among(&words, QUANTITY_WORDS) && !all_among(&words, ID_WORDS),
        .value = all_among(&words, VALUE_WORDS),
        .housekeeping = count_among(&words, HOUSEKEEPING_WORDS) || all_among(&words, COUNTER_WORDS),
        .summary = all_among(&words, SUMMARY_WORDS),
        .part = PART_NONE,
        .kind = find_kind(&words),
        .unit = find_unit(heading, &words),
    };
    meaning.sensor |= meaning.place && count_among(&words, ID_WORDS);
    for (int part = 0; part < PART_NONE; part++)
        if (all_among(&words, date_parts[part]))
            meaning.part = part;
    find_stem(&meaning, &words);
    return meaning;
}
