PRAGMA foreign_keys = OFF;
BEGIN TRANSACTION;
CREATE TABLE events (run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE, batch TEXT NOT NULL);
INSERT INTO "events" VALUES(1,'[{"type":"command","how":"native","node":0,"line":1,"text":"slow a","arrivedAt":1797736398869.898,"decidedAt":1797736398871.051,"leftAt":1797736399576.496,"step":1,"workMs":705.445,"status":0,"reason":{"kind":"first"},"after":[],"cpuMs":4.244,"peakBytes":1679360},{"type":"command","how":"committed","node":1,"line":2,"text":"slow b > b","arrivedAt":1797736399576.623,"decidedAt":1797736399776.125,"leftAt":1797736399779.0828,"step":2,"workMs":747.8154296875,"status":0,"after":[]},{"type":"attempt","node":1,"line":2,"text":"slow b > b","step":2,"attempt":3,"fate":"committed","startedAt":1797736399024.754,"endedAt":1797736399772.5693,"cpuMs":9.768,"peakBytes":2162688}]');
CREATE TABLE runs (
     id INTEGER PRIMARY KEY AUTOINCREMENT, script TEXT NOT NULL, started_at REAL NOT NULL, ended_at REAL,
     slots INTEGER NOT NULL, event_count INTEGER NOT NULL DEFAULT 0, dropped_count INTEGER NOT NULL DEFAULT 0);
INSERT INTO "runs" VALUES(1,'/data/job.sh',1.79773639878534912108e+12,1.79773639978061596685e+12,2,3,0);
CREATE TABLE scripts (name TEXT PRIMARY KEY, used_at REAL NOT NULL, nodes TEXT NOT NULL);
INSERT INTO "scripts" VALUES('/data/job.sh',1.79773639978061596685e+12,'{"2tbamj":{"expectedMs":705.445,"tracingMs":0,"lastStatus":0,"producers":[],"rounds":{"qu2pjw":[705,0]}},"tk2mlu":{"expectedMs":729.0654296875,"tracingMs":3.7499999999999996,"lastStatus":0,"changesFiles":true,"producers":[],"rounds":{"18rt4ov":[729,0]}}}');
CREATE INDEX events_by_run ON events (run);
COMMIT;
PRAGMA user_version = 1;
