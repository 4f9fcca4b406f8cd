/* A Windows program that runs the Linux command of its own name, and waits for it.
 *
 * Copies named make.exe, sh.exe and so on stand in for Rtools, so that R CMD INSTALL runs under
 * Wine as it is. HOST_PATH is where the command is looked for. */

#include <shlwapi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

/* The shell splits the arguments, $1, because R quotes some in a way that only Rtools reads.
 * Linux cannot write to a pipe of Wine's, so the output goes through the file $2. */
#define SCRIPT "PATH=$HOST_PATH && eval \"exec $0 $1\" >\"$WINEPREFIX/drive_c/$2\""

/* Wine shows Linux's root as drive Z:, so a path loses that letter and its backslashes. */
static char *for_linux(const wchar_t *wide) {
    int size = WideCharToMultiByte(CP_UTF8, 0, wide, -1, NULL, 0, NULL, NULL);
    char *text = malloc(size);
    WideCharToMultiByte(CP_UTF8, 0, wide, -1, text, size, NULL, NULL);
    for (char *next = strstr(text, "Z:\\"); next && (next = strchr(next, '\\'));) {
        *next = '/';
    }
    for (char *drive; (drive = strstr(text, "Z:/"));) {
        memmove(drive, drive + 2, strlen(drive + 2) + 1);
    }
    return text;
}

static char *own_name(void) {
    wchar_t path[MAX_PATH], name[MAX_PATH];
    GetModuleFileNameW(NULL, path, MAX_PATH);
    _wsplitpath(path, NULL, NULL, name, NULL);
    return for_linux(name);
}

/* For these, Linux's own values serve. */
static int has_windows_path(const wchar_t *variable) {
    return variable[0] == L'=' || !_wcsnicmp(variable, L"PATH=", 5) ||
           !_wcsnicmp(variable, L"TMP=", 4) || !_wcsnicmp(variable, L"TEMP=", 5) ||
           !_wcsnicmp(variable, L"HOME=", 5);
}

/* env VARIABLE=VALUE... sh -c SCRIPT NAME ARGUMENTS OUTPUT */
static char **linux_command(char *output) {
    /* Each variable ends in a zero, and an empty one ends them all. */
    wchar_t *environment = GetEnvironmentStringsW();
    int variables = 0;
    for (wchar_t *variable = environment; *variable; variable += wcslen(variable) + 1) {
        variables++;
    }
    char **command = calloc(variables + 8, sizeof(char *));
    char **next = command;
    *next++ = "/usr/bin/env";
    for (wchar_t *variable = environment; *variable; variable += wcslen(variable) + 1) {
        if (!has_windows_path(variable)) {
            *next++ = for_linux(variable);
        }
    }
    *next++ = "/bin/sh";
    *next++ = "-c";
    *next++ = SCRIPT;
    *next++ = own_name();
    *next++ = for_linux(PathGetArgsW(GetCommandLineW()));
    *next++ = output;
    return command;
}

static void print_and_remove(const char *path) {
    FILE *file = fopen(path, "rb");
    if (file) {
        for (int byte; (byte = fgetc(file)) != EOF;) {
            putchar(byte);
        }
        fclose(file);
        remove(path);
    }
}

int main(void) {
    typedef LONG(WINAPI * Spawn)(char *const command[], int wait);
    Spawn spawn = (Spawn)GetProcAddress(GetModuleHandleA("ntdll.dll"), "__wine_unix_spawnvp");
    char output[32];
    snprintf(output, sizeof output, "C:/output-%lu", GetCurrentProcessId());
    LONG status = spawn(linux_command(output + strlen("C:/")), TRUE);
    print_and_remove(output);
    return status;
}
