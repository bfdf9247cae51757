-- Has wrk validate each token in turn. The file's first line is the caller.
-- It reads tokens.txt, or the file named after the URL.
local requests, turn = {}, 0

function init(args)
  local lines = io.lines(args[1] or "tokens.txt")
  local template = wrk.format("GET", nil, {["X-Auth-Token"] = lines(), ["X-Subject-Token"] = "<subject>"})
  local before, after = template:match("^(.*)<subject>(.*)$")
  for subject in lines do
    requests[#requests + 1] = before .. subject .. after
  end
  math.randomseed(os.time())
  turn = math.random(#requests)
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end
