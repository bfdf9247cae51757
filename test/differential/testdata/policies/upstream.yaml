# The rules whose effect upstream has changed since Keystone 22. Only Keystone is given
# these, before every other file, so that its defaults are the ones that Quoin follows.
"domain_managed_target_role": "'reader':%(target.role.name)s or 'member':%(target.role.name)s or 'manager':%(target.role.name)s"
"later:auditor": "rule:admin_required or (system_scope:all and role:reader)"
"later:in_projects_domain": "not None:%(target.project.domain_id)s and domain_id:%(target.project.domain_id)s"
"later:over_actor": "domain_id:%(target.user.domain_id)s or domain_id:%(target.group.domain_id)s"
"later:over_scope": "domain_id:%(target.project.domain_id)s or domain_id:%(target.domain.id)s"
"later:usable_role": "None:%(target.role.domain_id)s or domain_id:%(target.role.domain_id)s"

# A domain's manager.
"identity:create_user": "rule:admin_required or (role:manager and domain_id:%(target.user.domain_id)s and not None:%(target.user.domain_id)s)"
"identity:update_user": "rule:admin_required or (role:manager and domain_id:%(target.user.domain_id)s and not None:%(target.user.domain_id)s)"
"identity:delete_user": "rule:admin_required or (role:manager and domain_id:%(target.user.domain_id)s and not None:%(target.user.domain_id)s)"
"identity:create_group": "rule:admin_required or (role:manager and domain_id:%(target.group.domain_id)s)"
"identity:update_group": "rule:admin_required or (role:manager and domain_id:%(target.group.domain_id)s)"
"identity:delete_group": "rule:admin_required or (role:manager and domain_id:%(target.group.domain_id)s)"
"identity:add_user_to_group": "rule:admin_required or (role:manager and domain_id:%(target.user.domain_id)s and domain_id:%(target.group.domain_id)s)"
"identity:remove_user_from_group": "rule:admin_required or (role:manager and domain_id:%(target.user.domain_id)s and domain_id:%(target.group.domain_id)s)"
"identity:create_project": "rule:admin_required or (role:manager and rule:later:in_projects_domain)"
"identity:update_project": "rule:admin_required or (role:manager and rule:later:in_projects_domain)"
"identity:delete_project": "rule:admin_required or (role:manager and rule:later:in_projects_domain)"
"identity:create_project_tag": "rule:admin_required or (role:manager and rule:later:in_projects_domain)"
"identity:update_project_tags": "rule:admin_required or (role:manager and rule:later:in_projects_domain)"
"identity:delete_project_tag": "rule:admin_required or (role:manager and rule:later:in_projects_domain)"
"identity:delete_project_tags": "rule:admin_required or (role:manager and rule:later:in_projects_domain)"
"identity:create_grant": "rule:admin_required or (rule:later:over_actor and rule:later:over_scope and ((role:admin and rule:later:usable_role) or (role:manager and rule:domain_managed_target_role)))"
"identity:revoke_grant": "rule:admin_required or (rule:later:over_actor and rule:later:over_scope and ((role:admin and rule:later:usable_role) or (role:manager and rule:domain_managed_target_role)))"
"identity:get_role": "rule:later:auditor or (rule:domain_managed_target_role and role:manager)"
"identity:list_roles": "rule:later:auditor or (not domain_id:None and role:manager)"

# A domain's reader.
"identity:get_project": "rule:later:auditor or project_id:%(target.project.id)s or (role:reader and rule:later:in_projects_domain)"
"identity:get_project_tag": "rule:later:auditor or project_id:%(target.project.id)s or (role:reader and rule:later:in_projects_domain)"
"identity:list_project_tags": "rule:later:auditor or project_id:%(target.project.id)s or (role:reader and rule:later:in_projects_domain)"

# Keystone 22 gives these two rules less of a target, so they say the same with what it does give.
"identity:list_domains": "rule:later:auditor or (role:reader and not domain_id:None)"
"identity:list_role_assignments_for_tree": "rule:later:auditor or (role:reader and rule:later:in_projects_domain)"

# EC2 keys.
"identity:ec2_list_credentials": "rule:later:auditor or rule:owner"
"identity:ec2_delete_credential": "rule:admin_required or (user_id:%(target.credential.user_id)s and role:member)"
