#include <curl/curl.h>

#include "clients/cli/cli.h"

volatile sig_atomic_t interrupted;

static void note_interrupt(int number)
{
    (void)number;
    interrupted = 1;
}

int main(int argc, char **argv)
{
    invocation call = {.general = json_object(),
                       .upload = json_object(),
                       .job = json_object(),
                       .query = json_object()};
    /* A second Ctrl-C ends the program at once. */
    sigaction(SIGINT, &(struct sigaction){.sa_handler = note_interrupt, .sa_flags = SA_RESETHAND},
              NULL);
    curl_global_init(CURL_GLOBAL_DEFAULT);
    if (parse_arguments(argc, argv, &call)) {
        if (call.command)
            call.command->run(&call);
        else if (json_object_get(call.general, "version"))
            puts("tuckerctl " VERSION);
        else
            print_help();
    }
    fflush(stdout);
    if (call.exit_code == 0 && ferror(stdout))
        fail(&call, EXIT_FILE, "cannot write the output");
    curl_global_cleanup();
    json_decref(call.general);
    json_decref(call.upload);
    json_decref(call.job);
    json_decref(call.query);
    return call.exit_code;
}
