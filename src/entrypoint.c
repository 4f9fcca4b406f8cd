/* R looks for this symbol; the Rust library registers the routines. */

void R_init_spacreg_extendr(void *dll);
void spacreg_prepare(void);

void R_init_spacreg(void *dll) {
    R_init_spacreg_extendr(dll);
    spacreg_prepare();
}
