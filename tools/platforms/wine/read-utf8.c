/* The C functions that read multibyte text. R for Windows runs in UTF-8, and Wine 8's own know only
 * characters of one or two bytes. With those, R lists the wrong folder where a path has accents. */

#include <errno.h>
#include <stdlib.h>
#include <wchar.h>
#include <windows.h>

static int widen(wchar_t *wide, int room, const char *text, int bytes) {
    int count = MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, text, bytes, wide, room);
    if (count == 0) {
        errno = EILSEQ;
    }
    return count;
}

/* It keeps no state, so a character must come whole. One beyond 16 bits gives its first half. */
size_t mbrtowc(wchar_t *wide, const char *text, size_t available, mbstate_t *state) {
    if (!text) {
        return 0;
    }
    unsigned char lead = available > 0 ? *text : 0;
    size_t bytes = lead < 0xC0 ? 1 : lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
    if (bytes > available) {
        return -2;
    }
    wchar_t halves[2] = {lead};
    if (lead >= 0x80 && !widen(halves, 2, text, bytes)) {
        return -1;
    }
    if (wide) {
        *wide = halves[0];
    }
    return lead ? bytes : 0;
}

int mbtowc(wchar_t *wide, const char *text, size_t available) {
    int bytes = mbrtowc(wide, text, available, NULL);
    return bytes < 0 ? -1 : bytes;
}

int mblen(const char *text, size_t available) {
    return mbtowc(NULL, text, available);
}

size_t mbstowcs(wchar_t *wide, const char *text, size_t room) {
    /* With the closing zero. */
    size_t count = widen(NULL, 0, text, -1);
    if (!wide || count == 0) {
        return count - 1;
    }
    wchar_t *whole = malloc(count * sizeof(wchar_t));
    widen(whole, count, text, -1);
    wmemcpy(wide, whole, min(count, room));
    free(whole);
    return min(count - 1, room);
}
