#ifndef SERVER_RUNTIME_SPINNING_H
#define SERVER_RUNTIME_SPINNING_H

/* Call first in main. It may start the program again, with the same arguments. */
void limit_spinning(char **arguments);

#endif
