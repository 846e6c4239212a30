function no_id(): Id;
var id: Id;
begin id.some := false; undefine id.who; return id; end;

function id_of(q: Process): Id;
var id: Id;
begin id.some := true; id.who := q; return id; end;

function is_some(id: Id): boolean;
begin return id.some; end;

function who(id: Id): Process;
begin return id.who; end;

function who_or(id: Id; other: Process): Process;
begin if id.some then return id.who; end; return other; end;

function same_id(a: Id; b: Id): boolean;
begin return a.some = b.some & (!a.some | a.who = b.who); end;

function nobody(): IdSet;
var members: IdSet;
begin for q: Process do members[q] := false; end; return members; end;

function size_of(members: IdSet): Number;
var size: Number;
begin size := 0; for q: Process do if members[q] then size := size + 1; end; end; return size; end;

function same_set(a: IdSet; b: IdSet): boolean;
begin return forall q: Process do a[q] = b[q] end; end;

function has(members: IdSet; id: Id): boolean;
begin return id.some & members[id.who]; end;

function changed(members: IdSet; id: Id; belongs: boolean): IdSet;
var result: IdSet;
begin result := members; if id.some then result[id.who] := belongs; end; return result; end;

function greater(a: Number; b: Number): Number;
begin return a < b ? b : a; end;

function lesser(a: Number; b: Number): Number;
begin return a < b ? a : b; end;

-- Mercury rounds down, and Murphi towards zero.
function floor_mod(a: Number; b: Number): Number;
begin return a % b < 0 ? a % b + b : a % b; end;

function floor_div(a: Number; b: Number): Number;
begin return a % b < 0 ? a / b - 1 : a / b; end;

-- Rules use the order of processes only to list each step once. Every choice is still listed, so the
-- set of successors is symmetric.
function rank(me: Process): Number;
var earlier: Number;
begin
  earlier := 0;
  for q: Process do
    if q = me then return earlier; end;
    earlier := earlier + 1;
  end;
  return earlier;
end;

function id_at(place: Number): Id;
begin for q: Process do if rank(q) = place then return id_of(q); end; end; return no_id(); end;

-- `choices` has one digit in `base` for each process: which of its handlers it takes.
function digit(choices: Choices; base: Choices; me: Process): Choices;
var rest: Choices;
begin
  rest := choices;
  for q: Process do
    if rank(q) < rank(me) then rest := rest / base; end;
  end;
  return rest % base;
end;
