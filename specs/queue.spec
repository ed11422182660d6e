ensures head = nil and heap = {};
terminates;
