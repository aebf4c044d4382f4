# Families from a family sample and an unlinked person sample. families.py makes the tables.
version: 1
seed: 1
tables:
  zones: zones.csv
  age_sex: age_sex.csv
  family_sample: family_sample.csv
  person_sample: person_sample.csv
steps:
  - relate:
      method: {name: top_down, fit_first: members}
      geography: {table: zones, levels: [zone]}
      populations:
        families:
          sample: {table: family_sample, id: id, weight: weight}
          total: {table: zones, column: families}
          controls:
            size:
              table: zones
              columns: {size2: size = 2, size3: size = 3, size4: size = 4, size5: size >= 5}
          roles:
            head:
              where: status = 'head' AND partnered = 1
              count: couple
              shared: &head
                sex: head_sex
                age:
                  column: head_age
                  breaks: &ages [20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 85]
            lone_parent: {where: status = 'head', count: 1 - couple, shared: *head}
            partner:
              where: status = 'partner'
              count: couple
              shared: {sex: partner_sex, age: {column: partner_age, breaks: *ages}}
            child_0: {where: status = 'child' AND age < 10, count: children_0}
            child_10: {where: status = 'child' AND age < 20, count: children_10}
            child_20: {where: status = 'child' AND age < 30, count: children_20}
            child_30: {where: status = 'child' AND age < 40, count: children_30}
            child_40: {where: status = 'child' AND age < 50, count: children_40}
            child_50: {where: status = 'child' AND age < 60, count: children_50}
            child_60: {where: status = 'child', count: children_60}
            other: {count: others}
          gaps:
            generation:
              column: age
              of: [head, lone_parent]
              less: [child_0, child_10, child_20, child_30, child_40, child_50, child_60]
              min: 15
        persons:
          sample: {table: person_sample, id: id, weight: weight}
          total: {table: zones, column: persons}
          controls:
            age_by_sex:
              table: age_sex
              by: {sex: sex, age: {column: age, breaks: [10, 20, 30, 40, 50, 60, 70]}}
