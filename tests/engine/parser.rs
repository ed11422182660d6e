use crate::source::{Origin, Source};
use crate::syntax::ast::{Action, Expr, ExprKind, StatementKind};
use crate::syntax::lexer::lex;
use crate::syntax::{format, parse_file, parse_program, parse_spec};
use crate::testing::{Features, marked, random_program};

fn formatted(text: &str) -> String {
    let file =
        parse_file(text, Origin::Program).unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
    format(&file, &Source::new("", text))
}

/// A formula with its grouping spelt out.
fn grouped(formula: &str) -> String {
    fn show(text: &str, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Infix(operator, left, right) => {
                format!("({} {} {})", show(text, left), operator.sign(), show(text, right))
            }
            ExprKind::Prefix(operator, inner) => format!("{operator:?}({})", show(text, inner)),
            ExprKind::Parenthesised(inner) => show(text, inner),
            _ => text[expr.span.start..expr.span.end].to_owned(),
        }
    }
    let text = format!("assert {formula}");
    let (_, program) = parse_program(&text).unwrap();
    let StatementKind::Block(block) = &program.body[0].kind else { panic!() };
    let Action::Assert(expr) = &block.action else { panic!() };
    show(&text, expr)
}

#[test]
fn operators_bind_as_the_manual_lists_them() {
    assert_eq!(
        grouped("a => b => c or d and not e = f"),
        "(a => (b => (c or (d and Not((e = f))))))"
    );
    assert_eq!(
        grouped("a - b - c * -d.e mod 2 < (f + g) div h"),
        "(((a - b) - ((c * Negate(d.e)) mod 2)) < ((f + g) div h))"
    );
    assert_eq!(grouped("has-n = has-next(x)"), "((has - n) = has-next(x))");
}

#[test]
fn else_belongs_to_the_nearest_if() {
    let (_, program) = parse_program("if ? then if ? then skip else skip").unwrap();
    let StatementKind::If { then, otherwise: None, .. } = &program.body[0].kind else { panic!() };
    assert!(matches!(then.kind, StatementKind::If { otherwise: Some(_), .. }));
}

#[test]
fn errors_say_what_was_expected_and_where() {
    for (text, message, place) in [
        ("x == y", "expected `:=`, found `==`", "=="),
        ("x := n % 2", "`%` starts a comment, but this looks like a remainder", "%"),
        ("k := 2; r := 7 % k", "`%` starts a comment, but this looks like a remainder", "%"),
        ("r := x.val % (x.val - 1)", "`%` starts a comment, but this looks like a remainder", "%"),
        ("r := n % -2; skip", "`%` starts a comment, but this looks like a remainder", "%"),
        ("r := n % k\n; skip", "`%` starts a comment, but this looks like a remainder", "%"),
        ("skip /* and", "this comment is never closed", "/*"),
        (
            "while ? do skip od; while ? do skip",
            "expected `;` or `od`, found the end of the input",
            "",
        ),
        ("x\nL1 x := nil", "expected a label such as `L1`, found the end of the input", ""),
        ("x := ;", "expected an expression, found `;`", ";"),
        ("x := y y := x", "expected `;` or the end of the input, found `y`", "y"),
        ("while x != nil x := nil", "expected `do`, found `x`", "x"),
        ("if ? then (skip; skip", "expected `;` or `)`, found the end of the input", ""),
        ("requires list(x) skip", "expected `;`, found the keyword `skip`", "skip"),
        ("requires list(x);", "expected a statement, found the end of the input", ""),
        ("x := y.", "expected a selector, found the end of the input", ""),
        ("assume 1 < n < 3", "comparisons cannot be chained", "<"),
        ("[skip]^1_2", "only a call has a second label", "_2"),
        ("[skip]^99999999999", "a label is at most 4294967295", "99999999999"),
        ("begin proc p(a) is skip end; skip end", "expected `val` or `res` before `a`", "a"),
        ("x := \u{1b}", "unexpected character `\\u{1b}`", "\u{1b}"),
    ] {
        let error = parse_program(text).unwrap_err();
        let (said, marks) = marked(text, &error);
        assert_eq!((said, marks[0]), (message, place), "{text}");
    }
}

#[test]
fn a_spec_holds_only_clauses() {
    assert_eq!(parse_spec("forbid leaks; ensures true; // done").unwrap().len(), 2);
    assert!(parse_spec("forbid leaks; skip").unwrap_err().message.contains("`requires`"));
}

#[test]
fn the_standard_layout() {
    let text = "// top\nrequires  list[cdr](x)  ;forbid leaks; // why\n\n\n\
        begin proc p(val a,b,res r)is^1 local t,u;[r:=a]^2 // last\nend^3\n\
        while[x!=nil]^4 do( // loop\nx:=x.cdr;n:=-(n+1)*2;\n// tail\n);\n\
        if is-nil(x)then[call p(x,x,y)]^5_6 else if has-cdr(x) then skip else(*q:=&n);end";
    insta::assert_snapshot!(formatted(text), @r"
    // top
    requires list[cdr](x);
    forbid leaks; // why

    begin
      proc p(val a, val b, res r) is^1
        local t, u;
        [r := a]^2 // last
      end^3;
      while [x != nil]^4 do ( // loop
        x := x.cdr;
        n := -(n + 1) * 2
        // tail
      );
      if is-nil(x) then [call p(x, x, y)]^5_6
      else if has-cdr(x) then skip
      else (
        *q := &n
      )
    end
    ");
}

/// The tokens but for `;`, which may be dropped where it trails, and the comments.
fn content(text: &str) -> (Vec<&str>, Vec<&str>) {
    let lexed = lex(text, Origin::Program).unwrap();
    let tokens = lexed.tokens.iter().map(|token| token.text).filter(|&token| token != ";");
    (tokens.collect(), lexed.comments.iter().map(|span| &text[span.start..span.end]).collect())
}

#[test]
fn formatting_keeps_code_and_comments_and_is_idempotent() {
    for seed in 0..600 {
        let mut random = fastrand::Rng::with_seed(seed);
        let program =
            random_program(seed, Features { integers: true, procedures: true, rich: true });
        let rarity = random.u8(6..120);
        let mut text = String::new();
        for (index, token) in lex(&program, Origin::Program).unwrap().tokens.iter().enumerate() {
            text += &match random.u8(..rarity) {
                _ if token.text == "(" && text.ends_with("has-next") => String::new(),
                0 => format!(" // note {index}\n"),
                1 => format!("\n\n  // note {index}\n// more\n"),
                2 => "\n\n\n".to_owned(),
                3 => "\n".to_owned(),
                _ => " ".to_owned(),
            };
            text += token.text;
        }
        let once = formatted(&text);
        assert_eq!(content(&once), content(&text), "{text}");
        assert_eq!(formatted(&once), once, "seed {seed}");
    }
}

/// The standard tokens of a text as `fmt` prints it, without the parentheses of statements.
fn standard(text: &str) -> Vec<String> {
    let printed = formatted(text);
    let tokens = lex(&printed, Origin::Program).unwrap().tokens;
    tokens.iter().map(|token| token.text.to_owned()).filter(|token| !"()".contains(token)).collect()
}

#[test]
fn other_notations_mean_what_the_standard_one_does() {
    let loop_ = "while x != nil and not x.val = 1 do (t := x.next; if t = nil or k >= 2 then free x else malloc t); k := -k div 2";
    for (other, usual) in [
        (
            "while (x <> NULL && !(x->val == 1)) { t = x->next; if (t == null || k >= 2) free(x); else t = new Node(); } k = -k / 2;",
            loop_,
        ),
        (
            "WHILE x ≠ NIL ∧ ¬ x.val = 1 DO BEGIN t ← x→next; If t = Nil ∨ k ≥ 2 Then Free x Else malloc(t) END k ≔\u{a0}−k ÷ 2",
            loop_,
        ),
        (
            "while x != nil and not x.val = 1 do t := x.next; if t = nil or k >= 2 then free x; else t := new; fi od k := -k div 2",
            loop_,
        ),
        ("begin x := nil end; begin skip end", "x := nil; skip"),
        ("[skip]¹²; [call p()]⁴₅; [skip]^{7}", "[skip]^12; [call p()]^4_5; [skip]^7"),
        ("% a\nskip; # b\n/* c\n */ skip (* d *); (*p := t)", "skip; skip; *p := t"),
        ("while (?) {}", "while ? do skip"),
    ] {
        assert_eq!(standard(other), standard(usual), "{other}");
    }
}

#[test]
fn a_word_that_the_file_uses_as_a_variable_is_one() {
    for text in
        ["malloc new; x := new", "End := nil; x := End", "od := 1; fi := od", "x.Free := x.null'"]
    {
        assert_eq!(formatted(text).split_whitespace().collect::<Vec<_>>().join(" "), text);
    }
}

#[test]
fn the_body_of_a_closed_if_does_not_take_the_outer_else() {
    let (_, program) =
        parse_program(&formatted("if ? then if ? then skip fi else x := nil fi")).unwrap();
    assert!(matches!(program.body[0].kind, StatementKind::If { otherwise: Some(_), .. }));
}
