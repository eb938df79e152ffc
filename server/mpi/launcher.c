#include "server/mpi/launcher.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define TERMINATION_SECONDS 5.0
#define POLL_SECONDS 0.002
#define EXIT_NOT_RUN 127 /* as in a shell */

/* For the launcher, unless the daemon's own environment sets them. */
static const char *const DEFAULTS[] = {
    /* Otherwise mpirun binds all jobs to the same cores, and all threads of a process to one. */
    "OMPI_MCA_hwloc_base_binding_policy=none",    /* Open MPI 4 */
    "PRTE_MCA_hwloc_default_binding_policy=none", /* Open MPI 5 */
    /* Otherwise mpirun sleeps for seconds between the signals that end a job. */
    "OMPI_MCA_odls_base_sigkill_timeout=0",
    /* Otherwise srun leaves the other processes waiting for one that died. */
    "SLURM_KILL_BAD_EXIT=1",
};
enum { DEFAULT_COUNT = sizeof DEFAULTS / sizeof *DEFAULTS };

static size_t count_of(const char *const *list)
{
    size_t count = 0;
    while (list[count])
        count++;
    return count;
}

/* Cuts `text` up in place. Returns the number of words, or 0 if a quote is left open. */
static size_t split_words(char *text, const char **words)
{
    size_t count = 0;
    char quote = '\0';
    bool in_word = false;
    char *out = text;
    for (const char *in = text; *in; in++) {
        const char c = *in;
        if (!quote && isspace((unsigned char)c)) {
            if (in_word)
                *out++ = '\0';
            in_word = false;
            continue;
        }
        if (!in_word)
            words[count++] = out;
        in_word = true;
        if (c == quote)
            quote = '\0';
        else if (!quote && (c == '"' || c == '\''))
            quote = c;
        else
            *out++ = c;
    }
    *out = '\0';
    return quote ? 0 : count;
}

static const char **environment_with_defaults(void)
{
    const size_t inherited = count_of((const char *const *)environ);
    const char **list = calloc(inherited + DEFAULT_COUNT + 1, sizeof *list);
    if (!list)
        return NULL;
    memcpy(list, environ, inherited * sizeof *list);
    size_t count = inherited;
    for (int d = 0; d < DEFAULT_COUNT; d++) {
        const size_t prefix = strcspn(DEFAULTS[d], "=") + 1;
        size_t i = 0;
        while (i < inherited && strncmp(environ[i], DEFAULTS[d], prefix) != 0)
            i++;
        if (i == inherited)
            list[count++] = DEFAULTS[d];
    }
    return list;
}

/* The daemon has other threads, so the child makes nothing but system calls. */
static _Noreturn void become_launcher(pid_t daemon, int output, const char **words,
                                      const char **environment)
{
    setpgid(0, 0);
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    closefrom(STDERR_FILENO + 1);
    if (getppid() == daemon)
        execvpe(words[0], (char *const *)words, (char *const *)environment);
    const char *parts[] = {"cannot run ", words[0], ": ", strerrordesc_np(errno)};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        if (write(STDERR_FILENO, parts[i], strlen(parts[i])) < 0)
            break;
    }
    _exit(EXIT_NOT_RUN);
}

static bool spawn(launcher *l, const char **words, const char **environment, problem *failure)
{
    const pid_t daemon = getpid();
    l->output = memfd_create("launcher-output", MFD_CLOEXEC);
    /* Unlike fork, this skips the handlers with which BLAS would disturb running jobs. */
    l->pid = l->output < 0 ? -1 : _Fork();
    if (l->pid == 0)
        become_launcher(daemon, l->output, words, environment);
    if (l->pid > 0) {
        setpgid(l->pid, l->pid);
        return true;
    }
    problem_set(failure, 500, "mpi_failed", "cannot start the MPI launcher: %s",
                strerrordesc_np(errno));
    if (l->output >= 0)
        close(l->output);
    return false;
}

bool launcher_start(launcher *l, const char *command, const char *const *arguments,
                    problem *failure)
{
    const size_t argument_count = count_of(arguments);
    char *text = strdup(command);
    const char **words = calloc(strlen(command) + argument_count + 1, sizeof *words);
    const char **environment = environment_with_defaults();
    const size_t count = text && words ? split_words(text, words) : 0;
    bool started = false;
    if (!text || !words || !environment) {
        problem_no_memory(failure);
    } else if (count == 0) {
        problem_set(failure, 500, "mpi_failed",
                    "--mpi-launcher is blank or leaves a quote open; ask the operator to fix it");
    } else {
        memcpy(words + count, arguments, argument_count * sizeof *words);
        started = spawn(l, words, environment, failure);
    }
    free(text);
    free(words);
    free(environment);
    return started;
}

/* Leaves the launcher unreaped, so that its id and its group's cannot pass to another process. */
bool launcher_has_exited(const launcher *l)
{
    siginfo_t info = {0};
    const int code = waitid(P_PID, l->pid, &info, WEXITED | WNOHANG | WNOWAIT);
    return code != 0 || info.si_pid != 0;
}

static bool exits_within(const launcher *l, double seconds)
{
    for (int polls = (int)(seconds / POLL_SECONDS); polls > 0 && !launcher_has_exited(l); polls--)
        nanosleep(&(struct timespec){.tv_nsec = (long)(POLL_SECONDS * 1e9)}, NULL);
    return launcher_has_exited(l);
}

/* The start of the output on one line, without the rules that mpirun draws. */
static void quote_output(const launcher *l, char *line, size_t size)
{
    char output[4096];
    const ssize_t length = pread(l->output, output, sizeof output - 1, 0);
    output[length > 0 ? length : 0] = '\0';
    size_t used = 0;
    char *rest = output;
    line[0] = '\0';
    for (char *word = NULL; used < size && (word = strtok_r(rest, " \t\r\n", &rest));) {
        if (strncmp(word, "----", 4) != 0)
            used += snprintf(line + used, size - used, " %s", word);
    }
}

void launcher_end(launcher *l, double grace_seconds, char *account, size_t size)
{
    if (!exits_within(l, grace_seconds)) {
        kill(-l->pid, SIGTERM);
        kill(-l->pid, SIGCONT);
        exits_within(l, TERMINATION_SECONDS);
    }
    kill(-l->pid, SIGKILL);
    int status = 0;
    while (waitpid(l->pid, &status, 0) < 0 && errno == EINTR) {
    }
    char said[PROBLEM_DETAIL_SIZE];
    quote_output(l, said, sizeof said);
    snprintf(account, size, "The launcher %s %d%s%s",
             WIFSIGNALED(status) ? "was ended by signal" : "exited with status",
             WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status),
             said[0] ? " and said:" : "", said);
    close(l->output);
}
