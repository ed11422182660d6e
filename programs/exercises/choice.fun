let x = ref 1 in
let y = ref 2 in
let z = if true then x else y in
x := 42;
y := 0
