SELECT name FROM item WHERE id = @id;
SELECT count(*), max(name) FROM item WHERE kind = @id % 50;
SELECT length(group_concat(DISTINCT left(name, 2) ORDER BY name)) FROM item WHERE id < @id * 3;
SELECT sum(b.id) FROM item a JOIN item b ON b.kind = a.kind WHERE a.id = @id GROUP BY a.name;
