BEGIN TRANSACTION;
CREATE TABLE abandoned_arm_v2 (
	abandoned_reason VARCHAR(255), 
	id INTEGER NOT NULL, 
	name VARCHAR(100) NOT NULL, 
	time_abandoned INTEGER NOT NULL, 
	trial_id INTEGER NOT NULL, 
	PRIMARY KEY (id), 
	FOREIGN KEY(trial_id) REFERENCES trial_v2 (id)
);
CREATE TABLE analysis_card_v2 (
	id INTEGER NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	name VARCHAR(100) NOT NULL, 
	timestamp INTEGER NOT NULL, 
	parent_id INTEGER, 
	"order" INTEGER, 
	title VARCHAR(255), 
	subtitle TEXT, 
	dataframe_json TEXT(4294967295), 
	blob TEXT(4294967295), 
	blob_annotation VARCHAR(100), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(parent_id) REFERENCES analysis_card_v2 (id)
);
CREATE TABLE arm_v2 (
	generator_run_id INTEGER NOT NULL, 
	id INTEGER NOT NULL, 
	name VARCHAR(100), 
	parameters TEXT NOT NULL, 
	weight FLOAT NOT NULL, 
	PRIMARY KEY (id), 
	FOREIGN KEY(generator_run_id) REFERENCES generator_run_v2 (id)
);
INSERT INTO "arm_v2" VALUES(1,1,'0_0','{"x0": 0.985978364944458, "x1": 0.2085365206003189, "rate": 0.9978610288301931, "count": 1, "base": "b"}',1.0);
INSERT INTO "arm_v2" VALUES(2,2,'1_0','{"x0": 0.027985927648842335, "x1": 0.5507826032117009, "rate": 0.9296302197235581, "count": 8, "base": "a"}',1.0);
INSERT INTO "arm_v2" VALUES(3,3,'2_0','{"x0": 0.6223685732111335, "x1": 0.4023669846355915, "rate": 0.9029428591556792, "count": 5, "base": "null"}',1.0);
INSERT INTO "arm_v2" VALUES(4,4,'3_0','{"x0": 0.20072214864194393, "x1": 0.07992956601083279, "rate": 1.0835967083497466, "count": 8, "base": "b"}',1.0);
INSERT INTO "arm_v2" VALUES(5,5,'4_0','{"x0": 0.03737085685133934, "x1": 0.9422710491344333, "rate": 1.0318209352774343, "count": 8, "base": "null"}',1.0);
INSERT INTO "arm_v2" VALUES(6,6,'5_0','{"x0": 0.7060579916769625, "x1": 0.8969710041613689, "rate": 0.9590814801747014, "count": 5, "base": "null"}',1.0);
CREATE TABLE auxiliary_experiments (
	source_experiment_id INTEGER NOT NULL, 
	target_experiment_id INTEGER NOT NULL, 
	purpose VARCHAR(255) NOT NULL, 
	is_active BOOLEAN NOT NULL, 
	properties TEXT, 
	time INTEGER NOT NULL, 
	PRIMARY KEY (source_experiment_id, target_experiment_id, purpose), 
	FOREIGN KEY(source_experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(target_experiment_id) REFERENCES experiment_v2 (id)
);
CREATE TABLE data_v2 (
	id INTEGER NOT NULL, 
	data_json TEXT(4294967295) NOT NULL, 
	description VARCHAR(255), 
	experiment_id INTEGER, 
	time_created BIGINT NOT NULL, 
	trial_index INTEGER, 
	generation_strategy_id INTEGER, 
	structure_metadata_json TEXT(4294967295), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(generation_strategy_id) REFERENCES generation_strategy (id)
);
INSERT INTO "data_v2" VALUES(6,'{"trial_index":{"0":0,"1":0,"2":0},"arm_name":{"0":"0_0","1":"0_0","2":"0_0"},"metric_name":{"0":"gain","1":"cost","2":"load"},"metric_signature":{"0":"gain","1":"cost","2":"load"},"mean":{"0":3.1273883792,"1":1194764.0657368277,"2":0.1408540521},"sem":{"0":0.0014285714,"1":null,"2":null},"step":{"0":null,"1":null,"2":null}}',NULL,1,0,0,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":0,\"1\":0,\"2\":0},\"arm_name\":{\"0\":\"0_0\",\"1\":\"0_0\",\"2\":\"0_0\"},\"metric_name\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"metric_signature\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"mean\":{\"0\":3.1273883792,\"1\":1194764.0657368277,\"2\":0.1408540521},\"sem\":{\"0\":0.0014285714,\"1\":null,\"2\":null},\"step\":{\"0\":null,\"1\":null,\"2\":null}}"}}');
INSERT INTO "data_v2" VALUES(7,'{"trial_index":{"0":1,"1":1,"2":1},"arm_name":{"0":"1_0","1":"1_0","2":"1_0"},"metric_name":{"0":"gain","1":"cost","2":"load"},"metric_signature":{"0":"gain","1":"cost","2":"load"},"mean":{"0":3.2824542414,"1":1429662.5595715856,"2":0.0039979897},"sem":{"0":0.0014285714,"1":null,"2":null},"step":{"0":null,"1":null,"2":null}}',NULL,1,0,1,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":1,\"1\":1,\"2\":1},\"arm_name\":{\"0\":\"1_0\",\"1\":\"1_0\",\"2\":\"1_0\"},\"metric_name\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"metric_signature\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"mean\":{\"0\":3.2824542414,\"1\":1429662.5595715856,\"2\":0.0039979897},\"sem\":{\"0\":0.0014285714,\"1\":null,\"2\":null},\"step\":{\"0\":null,\"1\":null,\"2\":null}}"}}');
INSERT INTO "data_v2" VALUES(8,'{"trial_index":{"0":2,"1":2,"2":2},"arm_name":{"0":"2_0","1":"2_0","2":"2_0"},"metric_name":{"0":"gain","1":"cost","2":"load"},"metric_signature":{"0":"gain","1":"cost","2":"load"},"mean":{"0":3.260217464,"1":1212515.7846302395,"2":0.0889097962},"sem":{"0":0.0014285714,"1":null,"2":null},"step":{"0":null,"1":null,"2":null}}',NULL,1,0,2,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":2,\"1\":2,\"2\":2},\"arm_name\":{\"0\":\"2_0\",\"1\":\"2_0\",\"2\":\"2_0\"},\"metric_name\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"metric_signature\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"mean\":{\"0\":3.260217464,\"1\":1212515.7846302395,\"2\":0.0889097962},\"sem\":{\"0\":0.0014285714,\"1\":null,\"2\":null},\"step\":{\"0\":null,\"1\":null,\"2\":null}}"}}');
INSERT INTO "data_v2" VALUES(9,'{"trial_index":{"0":3,"1":3,"2":3},"arm_name":{"0":"3_0","1":"3_0","2":"3_0"},"metric_name":{"0":"gain","1":"cost","2":"load"},"metric_signature":{"0":"gain","1":"cost","2":"load"},"mean":{"0":3.3285275231,"1":1327816.5902774585,"2":0.0286745927},"sem":{"0":0.0014285714,"1":null,"2":null},"step":{"0":null,"1":null,"2":null}}',NULL,1,0,3,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":3,\"1\":3,\"2\":3},\"arm_name\":{\"0\":\"3_0\",\"1\":\"3_0\",\"2\":\"3_0\"},\"metric_name\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"metric_signature\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"mean\":{\"0\":3.3285275231,\"1\":1327816.5902774585,\"2\":0.0286745927},\"sem\":{\"0\":0.0014285714,\"1\":null,\"2\":null},\"step\":{\"0\":null,\"1\":null,\"2\":null}}"}}');
INSERT INTO "data_v2" VALUES(10,'{"trial_index":{"0":4,"1":4,"2":4},"arm_name":{"0":"4_0","1":"4_0","2":"4_0"},"metric_name":{"0":"gain","1":"cost","2":"load"},"metric_signature":{"0":"gain","1":"cost","2":"load"},"mean":{"0":3.1408618171,"1":1260802.2247105758,"2":0.0053386938},"sem":{"0":0.0014285714,"1":null,"2":null},"step":{"0":null,"1":null,"2":null}}',NULL,1,0,4,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":4,\"1\":4,\"2\":4},\"arm_name\":{\"0\":\"4_0\",\"1\":\"4_0\",\"2\":\"4_0\"},\"metric_name\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"metric_signature\":{\"0\":\"gain\",\"1\":\"cost\",\"2\":\"load\"},\"mean\":{\"0\":3.1408618171,\"1\":1260802.2247105758,\"2\":0.0053386938},\"sem\":{\"0\":0.0014285714,\"1\":null,\"2\":null},\"step\":{\"0\":null,\"1\":null,\"2\":null}}"}}');
INSERT INTO "data_v2" VALUES(11,'{"sem":{},"mean":{},"arm_name":{},"metric_signature":{},"trial_index":{},"metric_name":{}}',NULL,1,0,5,NULL,'{"df": {"__type": "DataFrame", "value": "{\"sem\":{},\"mean\":{},\"arm_name\":{},\"metric_signature\":{},\"trial_index\":{},\"metric_name\":{}}"}}');
CREATE TABLE experiment_v2 (
	description VARCHAR(255), 
	experiment_type INTEGER, 
	id INTEGER NOT NULL, 
	is_test BOOLEAN NOT NULL, 
	name VARCHAR(100) NOT NULL, 
	properties TEXT, 
	status_quo_name VARCHAR(100), 
	status_quo_parameters TEXT, 
	time_created INTEGER NOT NULL, 
	status SMALLINT, 
	default_trial_type VARCHAR(100), 
	default_data_type SMALLINT, 
	auxiliary_experiments_by_purpose TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "experiment_v2" VALUES(NULL,NULL,1,0,'test','{"owners": [null]}',NULL,NULL,1798174156,NULL,NULL,1,'{}');
CREATE TABLE generation_strategy (
	id INTEGER NOT NULL, 
	name VARCHAR(100) NOT NULL, 
	steps VARCHAR(4096) NOT NULL, 
	curr_index INTEGER, 
	experiment_id INTEGER, 
	nodes VARCHAR(4096), 
	curr_node_name VARCHAR(100), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id)
);
INSERT INTO "generation_strategy" VALUES(1,'SpaceFilling+MMBO','[]',-1,1,'[{"__type": "MMBOSpaceFillingNode", "format_version": 1, "previous_node_name": null, "batch_size": 3, "seed": 0, "shared_parameters": [], "allow_repeats": false, "next_node": "MMBO", "initialization_budget": 4}, {"__type": "MMBONode", "format_version": 1, "previous_node_name": "SpaceFilling", "batch_size": 3, "seed": 0, "shared_parameters": [], "allow_repeats": false, "timeout_sec": null, "surrogate_spec": null, "name": "MMBO", "transition_criteria": [], "pausing_criteria": []}]','MMBO');
CREATE TABLE generator_run_v2 (
	best_arm_name VARCHAR(100), 
	best_arm_parameters TEXT, 
	best_arm_predictions VARCHAR(4096), 
	generator_run_type INTEGER, 
	id INTEGER NOT NULL, 
	"index" INTEGER, 
	model_predictions VARCHAR(4096), 
	time_created INTEGER NOT NULL, 
	trial_id INTEGER, 
	weight FLOAT, 
	fit_time FLOAT, 
	gen_time FLOAT, 
	model_key VARCHAR(100), 
	model_kwargs TEXT, 
	bridge_kwargs TEXT, 
	gen_metadata TEXT, 
	model_state_after_gen TEXT, 
	generation_strategy_id INTEGER, 
	candidate_metadata_by_arm_signature TEXT, 
	generation_node_name VARCHAR(100), 
	suggested_experiment_status SMALLINT, 
	PRIMARY KEY (id), 
	FOREIGN KEY(trial_id) REFERENCES trial_v2 (id), 
	FOREIGN KEY(generation_strategy_id) REFERENCES generation_strategy (id)
);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,1,NULL,NULL,1798174156,1,NULL,NULL,3.33885530017141718417e-02,'Sobol',NULL,NULL,'{"botorch_mmbo": {"context": "1bbf8f77a4d26cb0547dee6a", "waiting": [[0.027985927648842335, 0.5507826032117009, -0.031689767004232004, 8.0, 2.0], [0.6223685732111335, 0.4023669846355915, -0.04433973223198259, 5.0, 0.0]]}}',NULL,1,NULL,'SpaceFilling',1);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,2,NULL,NULL,1798174156,2,NULL,NULL,2.53342100040754303336e-03,'Sobol',NULL,NULL,'{"botorch_mmbo": {"context": "1bbf8f77a4d26cb0547dee6a"}}',NULL,1,NULL,'SpaceFilling',1);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,3,NULL,NULL,1798174156,3,NULL,NULL,0.0122566989994084,'Sobol',NULL,NULL,'{"botorch_mmbo": {"context": "1bbf8f77a4d26cb0547dee6a"}}',NULL,1,NULL,'SpaceFilling',1);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,4,NULL,NULL,1798174156,4,NULL,NULL,1.59293169999727979302e-02,'Sobol',NULL,NULL,'{"botorch_mmbo": {"context": "1bbf8f77a4d26cb0547dee6a", "waiting": [[0.03737085685133934, 0.9422710491344333, 0.013604335306264807, 8.0, 0.0], [0.7482209801673889, 0.7259435057640076, 0.026907984667307247, 7.0, 2.0]]}}',NULL,1,NULL,'SpaceFilling',1);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,5,NULL,NULL,1798174156,5,NULL,NULL,2.50887500078533776104e-03,'Sobol',NULL,NULL,'{"botorch_mmbo": {"context": "1bbf8f77a4d26cb0547dee6a"}}',NULL,1,NULL,'SpaceFilling',1);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,6,NULL,'[{"load": [0.09069668240860235], "cost": [1236873.6454804693], "gain": [3.2337595917467215]}, {"load": {"load": [0.0008154444995927857], "cost": [0.0], "gain": [0.0]}, "cost": {"load": [0.0], "cost": [5139785694.825795], "gain": [0.0]}, "gain": {"load": [0.0], "cost": [0.0], "gain": [0.006042245089298315]}}]',1798174158,6,NULL,NULL,9.91461235998940537683e-01,'MMBO',NULL,NULL,'{"botorch_mmbo": {"context": "d6d63ed19fa0d1c05f8741e2", "waiting": [[0.5420672785719829, 0.0, -0.045757490560675115, 7.0, 0.0], [0.5711331696574371, 0.06960049102119664, -0.045757490560675115, 1.0, 0.0]], "reference_point": {"gain": [2.5, "given"], "cost": [1339346.6708449998, "inferred"]}}}',NULL,1,NULL,'MMBO',2);
CREATE TABLE metric_v2 (
	experiment_id INTEGER, 
	generator_run_id INTEGER, 
	id INTEGER NOT NULL, 
	lower_is_better BOOLEAN, 
	intent VARCHAR(100) NOT NULL, 
	metric_type INTEGER NOT NULL, 
	name VARCHAR(255) NOT NULL, 
	properties TEXT, 
	signature VARCHAR(255) NOT NULL, 
	minimize BOOLEAN, 
	op SMALLINT, 
	bound FLOAT, 
	relative BOOLEAN, 
	trial_type VARCHAR(100), 
	canonical_name VARCHAR(100), 
	scalarized_objective_id INTEGER, 
	scalarized_objective_weight FLOAT, 
	scalarized_outcome_constraint_id INTEGER, 
	scalarized_outcome_constraint_weight FLOAT, 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(generator_run_id) REFERENCES generator_run_v2 (id), 
	FOREIGN KEY(scalarized_objective_id) REFERENCES metric_v2 (id), 
	FOREIGN KEY(scalarized_outcome_constraint_id) REFERENCES metric_v2 (id)
);
INSERT INTO "metric_v2" VALUES(1,NULL,1,NULL,'multi_objective',0,'multi_objective','{}','multi_objective',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(1,NULL,2,NULL,'outcome_constraint',8,'load','{"name": "load", "lower_is_better": null, "properties": {}, "signature_override": null}','load',NULL,1,0.12,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(1,NULL,3,0,'objective_threshold',8,'gain','{"name": "gain", "lower_is_better": false, "properties": {}, "signature_override": null}','gain',NULL,0,2.5,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,6,0,'objective',8,'gain','{"name": "gain", "lower_is_better": false, "properties": {}, "signature_override": null}','gain',0,NULL,NULL,NULL,NULL,NULL,1,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,7,1,'objective',8,'cost','{"name": "cost", "lower_is_better": true, "properties": {}, "signature_override": null}','cost',1,NULL,NULL,NULL,NULL,NULL,1,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,1,8,NULL,'multi_objective',0,'multi_objective','{}','multi_objective',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,1,9,NULL,'outcome_constraint',0,'load','{"name": "load", "lower_is_better": null, "properties": {}, "signature_override": null}','load',NULL,1,0.12,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,1,10,NULL,'objective_threshold',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',NULL,0,2.5,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,2,11,NULL,'multi_objective',0,'multi_objective','{}','multi_objective',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,2,12,NULL,'outcome_constraint',0,'load','{"name": "load", "lower_is_better": null, "properties": {}, "signature_override": null}','load',NULL,1,0.12,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,2,13,NULL,'objective_threshold',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',NULL,0,2.5,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,3,22,NULL,'multi_objective',0,'multi_objective','{}','multi_objective',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,3,23,NULL,'outcome_constraint',0,'load','{"name": "load", "lower_is_better": null, "properties": {}, "signature_override": null}','load',NULL,1,0.12,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,3,24,NULL,'objective_threshold',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',NULL,0,2.5,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,4,25,NULL,'multi_objective',0,'multi_objective','{}','multi_objective',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,4,26,NULL,'outcome_constraint',0,'load','{"name": "load", "lower_is_better": null, "properties": {}, "signature_override": null}','load',NULL,1,0.12,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,4,27,NULL,'objective_threshold',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',NULL,0,2.5,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,5,28,NULL,'multi_objective',0,'multi_objective','{}','multi_objective',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,5,29,NULL,'outcome_constraint',0,'load','{"name": "load", "lower_is_better": null, "properties": {}, "signature_override": null}','load',NULL,1,0.12,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,5,30,NULL,'objective_threshold',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',NULL,0,2.5,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,6,67,NULL,'multi_objective',0,'multi_objective','{}','multi_objective',NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,6,68,NULL,'outcome_constraint',0,'load','{"name": "load", "lower_is_better": null, "properties": {}, "signature_override": null}','load',NULL,1,0.12,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,6,69,NULL,'objective_threshold',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',NULL,0,2.5,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,70,NULL,'objective',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',0,NULL,NULL,NULL,NULL,NULL,8,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,71,NULL,'objective',0,'cost','{"name": "cost", "lower_is_better": null, "properties": {}, "signature_override": null}','cost',1,NULL,NULL,NULL,NULL,NULL,8,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,72,NULL,'objective',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',0,NULL,NULL,NULL,NULL,NULL,11,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,73,NULL,'objective',0,'cost','{"name": "cost", "lower_is_better": null, "properties": {}, "signature_override": null}','cost',1,NULL,NULL,NULL,NULL,NULL,11,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,74,NULL,'objective',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',0,NULL,NULL,NULL,NULL,NULL,22,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,75,NULL,'objective',0,'cost','{"name": "cost", "lower_is_better": null, "properties": {}, "signature_override": null}','cost',1,NULL,NULL,NULL,NULL,NULL,22,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,76,NULL,'objective',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',0,NULL,NULL,NULL,NULL,NULL,25,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,77,NULL,'objective',0,'cost','{"name": "cost", "lower_is_better": null, "properties": {}, "signature_override": null}','cost',1,NULL,NULL,NULL,NULL,NULL,25,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,78,NULL,'objective',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',0,NULL,NULL,NULL,NULL,NULL,28,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,79,NULL,'objective',0,'cost','{"name": "cost", "lower_is_better": null, "properties": {}, "signature_override": null}','cost',1,NULL,NULL,NULL,NULL,NULL,28,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,82,NULL,'objective',0,'gain','{"name": "gain", "lower_is_better": null, "properties": {}, "signature_override": null}','gain',0,NULL,NULL,NULL,NULL,NULL,67,NULL,NULL,NULL);
INSERT INTO "metric_v2" VALUES(NULL,NULL,83,NULL,'objective',0,'cost','{"name": "cost", "lower_is_better": null, "properties": {}, "signature_override": null}','cost',1,NULL,NULL,NULL,NULL,NULL,67,NULL,NULL,NULL);
CREATE TABLE parameter_constraint_v2 (
	bound FLOAT NOT NULL, 
	constraint_dict VARCHAR(4096) NOT NULL, 
	experiment_id INTEGER, 
	id INTEGER NOT NULL, 
	generator_run_id INTEGER, 
	type SMALLINT NOT NULL, 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(generator_run_id) REFERENCES generator_run_v2 (id)
);
INSERT INTO "parameter_constraint_v2" VALUES(2.5,'{"x0": 1.0, "x1": 2.0}',1,1,NULL,0);
INSERT INTO "parameter_constraint_v2" VALUES(2.5,'{"x0": 1.0, "x1": 2.0}',NULL,2,1,0);
INSERT INTO "parameter_constraint_v2" VALUES(2.5,'{"x0": 1.0, "x1": 2.0}',NULL,3,2,0);
INSERT INTO "parameter_constraint_v2" VALUES(2.5,'{"x0": 1.0, "x1": 2.0}',NULL,4,3,0);
INSERT INTO "parameter_constraint_v2" VALUES(2.5,'{"x0": 1.0, "x1": 2.0}',NULL,5,4,0);
INSERT INTO "parameter_constraint_v2" VALUES(2.5,'{"x0": 1.0, "x1": 2.0}',NULL,6,5,0);
INSERT INTO "parameter_constraint_v2" VALUES(2.5,'{"x0": 1.0, "x1": 2.0}',NULL,7,6,0);
CREATE TABLE parameter_v2 (
	domain_type SMALLINT NOT NULL, 
	experiment_id INTEGER, 
	id INTEGER NOT NULL, 
	generator_run_id INTEGER, 
	name VARCHAR(100) NOT NULL, 
	parameter_type SMALLINT NOT NULL, 
	is_fidelity BOOLEAN, 
	target_value VARCHAR(4096), 
	backfill_value VARCHAR(4096), 
	default_value VARCHAR(4096), 
	digits INTEGER, 
	step_size FLOAT, 
	log_scale BOOLEAN, 
	lower FLOAT, 
	upper FLOAT, 
	choice_values VARCHAR(4096), 
	is_ordered BOOLEAN, 
	is_task BOOLEAN, 
	dependents VARCHAR(4096), 
	fixed_value VARCHAR(4096), 
	expression_str VARCHAR(4294967295), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(generator_run_id) REFERENCES generator_run_v2 (id)
);
INSERT INTO "parameter_v2" VALUES(1,1,1,NULL,'x0',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,1,2,NULL,'x1',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,1,3,NULL,'rate',2,0,NULL,NULL,NULL,NULL,NULL,1,0.9,1.1,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,1,4,NULL,'count',1,0,NULL,NULL,NULL,NULL,NULL,0,1.0,9.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(2,1,5,NULL,'base',3,0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,'["null", "b", "a"]',0,0,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,6,1,'x0',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,7,1,'x1',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,8,1,'rate',2,0,NULL,NULL,NULL,NULL,NULL,1,0.9,1.1,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,9,1,'count',1,0,NULL,NULL,NULL,NULL,NULL,0,1.0,9.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(2,NULL,10,1,'base',3,0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,'["null", "b", "a"]',0,0,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,11,2,'x0',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,12,2,'x1',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,13,2,'rate',2,0,NULL,NULL,NULL,NULL,NULL,1,0.9,1.1,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,14,2,'count',1,0,NULL,NULL,NULL,NULL,NULL,0,1.0,9.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(2,NULL,15,2,'base',3,0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,'["null", "b", "a"]',0,0,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,16,3,'x0',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,17,3,'x1',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,18,3,'rate',2,0,NULL,NULL,NULL,NULL,NULL,1,0.9,1.1,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,19,3,'count',1,0,NULL,NULL,NULL,NULL,NULL,0,1.0,9.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(2,NULL,20,3,'base',3,0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,'["null", "b", "a"]',0,0,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,21,4,'x0',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,22,4,'x1',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,23,4,'rate',2,0,NULL,NULL,NULL,NULL,NULL,1,0.9,1.1,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,24,4,'count',1,0,NULL,NULL,NULL,NULL,NULL,0,1.0,9.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(2,NULL,25,4,'base',3,0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,'["null", "b", "a"]',0,0,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,26,5,'x0',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,27,5,'x1',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,28,5,'rate',2,0,NULL,NULL,NULL,NULL,NULL,1,0.9,1.1,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,29,5,'count',1,0,NULL,NULL,NULL,NULL,NULL,0,1.0,9.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(2,NULL,30,5,'base',3,0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,'["null", "b", "a"]',0,0,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,31,6,'x0',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,32,6,'x1',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,1.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,33,6,'rate',2,0,NULL,NULL,NULL,NULL,NULL,1,0.9,1.1,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,NULL,34,6,'count',1,0,NULL,NULL,NULL,NULL,NULL,0,1.0,9.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(2,NULL,35,6,'base',3,0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,'["null", "b", "a"]',0,0,NULL,NULL,NULL);
CREATE TABLE runner (
	id INTEGER NOT NULL, 
	experiment_id INTEGER, 
	properties TEXT(4294967295), 
	runner_type INTEGER NOT NULL, 
	trial_id INTEGER, 
	trial_type VARCHAR(100), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(trial_id) REFERENCES trial_v2 (id)
);
CREATE TABLE trial_v2 (
	abandoned_reason VARCHAR(100), 
	failed_reason VARCHAR(100), 
	deployed_name VARCHAR(100), 
	experiment_id INTEGER NOT NULL, 
	id INTEGER NOT NULL, 
	"index" INTEGER NOT NULL, 
	is_batched BOOLEAN NOT NULL, 
	num_arms_created INTEGER NOT NULL, 
	ttl_seconds INTEGER, 
	run_metadata TEXT(4294967295), 
	stop_metadata TEXT, 
	status SMALLINT NOT NULL, 
	status_quo_name VARCHAR(100), 
	time_completed INTEGER, 
	time_created INTEGER NOT NULL, 
	time_staged INTEGER, 
	time_run_started INTEGER, 
	trial_type VARCHAR(100), 
	properties TEXT, 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id)
);
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,1,0,0,1,NULL,'{}','{}',3,NULL,1798174156,1798174156,NULL,1798174156,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,2,1,0,1,NULL,'{}','{}',3,NULL,1798174156,1798174156,NULL,1798174156,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,3,2,0,1,NULL,'{}','{}',3,NULL,1798174157,1798174156,NULL,1798174156,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,4,3,0,1,NULL,'{}','{}',3,NULL,1798174157,1798174156,NULL,1798174156,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,5,4,0,1,NULL,'{}','{}',3,NULL,1798174157,1798174156,NULL,1798174156,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,6,5,0,1,NULL,'{}','{}',4,NULL,NULL,1798174158,NULL,1798174158,NULL,'{}');
CREATE INDEX ix_trial_v2_index ON trial_v2 ("index");
COMMIT;
