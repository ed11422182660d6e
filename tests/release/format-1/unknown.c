void mystery(void);
int main(void) { mystery(); }
