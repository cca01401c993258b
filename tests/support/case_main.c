/* The main of a program that is nothing but cases. */
#include "program.h"

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
